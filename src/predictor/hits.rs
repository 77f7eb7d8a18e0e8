//! Where one rule fired in a tile, whether its frontier was wide or narrow.

use super::features::Codes;
use crate::ground::{LANES, Lanes, lanes_of};

/// Where the cells of a frontier belong among a tile's candidates.
#[derive(Clone, Copy)]
pub enum Places<'a> {
    /// The slot of each cell.
    Wide(&'a [u32]),
    /// For each of the sixteen entries of each cell, its slot times sixteen plus its lane.
    Narrow(&'a [[u32; LANES]]),
}

impl<'a> Places<'a> {
    #[inline(always)]
    pub fn new(places: &'a [u32], is_narrow: bool) -> Self {
        if is_narrow { Self::Narrow(places.as_chunks().0) } else { Self::Wide(places) }
    }

    /// What `by_slot` holds for the entries of one `cell`.
    #[inline(always)]
    pub fn read(self, cell: usize, by_slot: &[Lanes]) -> Lanes {
        match self {
            Self::Wide(slots) => by_slot[slots[cell] as usize],
            Self::Narrow(places) => {
                let (flat, places): (&[f32], _) = (bytemuck::cast_slice(by_slot), &places[cell]);
                Lanes::from_fn(
                    #[inline(always)]
                    |entry| flat[places[entry] as usize],
                )
            }
        }
    }

    /// Adds the `values` of one `cell` to `by_slot`.
    #[inline(always)]
    pub fn add(self, cell: usize, values: Lanes, by_slot: &mut [Lanes]) {
        match self {
            Self::Wide(slots) => by_slot[slots[cell] as usize] += values,
            Self::Narrow(places) => {
                let flat: &mut [f32] = bytemuck::cast_slice_mut(by_slot);
                for (&place, value) in places[cell].iter().zip(values.0) {
                    flat[place as usize] += value;
                }
            }
        }
    }

    /// Adds the `values` of one `cell` to the `sums` of their lanes.
    #[inline(always)]
    pub fn add_by_lane(self, cell: usize, values: Lanes, sums: &mut Lanes) {
        match self {
            Self::Wide(_) => *sums += values,
            Self::Narrow(places) => {
                let lane = |entry: usize| places[cell][entry] as usize % LANES;
                // Entries are in the order of their lanes, so most cells lie within one.
                if lane(0) == lane(LANES - 1) {
                    sums.0[lane(0)] += values.sum();
                } else {
                    (0..LANES).for_each(|entry| sums.0[lane(entry)] += values.0[entry]);
                }
            }
        }
    }
}

/// One rule's features, with their places.
#[derive(Clone, Copy)]
pub struct Hits<'a> {
    pub rule: usize,
    pub places: Places<'a>,
    pub codes: &'a [Codes],
}

impl Hits<'_> {
    /// Calls `visit` with the slot, the lane and the code of each hit in `wanted`, which holds a
    /// mask of lanes for each slot.
    #[inline(always)]
    pub fn for_each(self, wanted: &[u16], mut visit: impl FnMut(usize, usize, u32)) {
        match self.places {
            Places::Wide(slots) => {
                for (&slot, codes) in slots.iter().zip(self.codes) {
                    for lane in lanes_of(wanted[slot as usize]).filter(|&lane| codes.0[lane] != 0) {
                        visit(slot as usize, lane, codes.0[lane]);
                    }
                }
            }
            Places::Narrow(places) => {
                for (places, codes) in places.iter().zip(self.codes) {
                    for (&place, &code) in places.iter().zip(&codes.0) {
                        let (slot, lane) = (place as usize / LANES, place as usize % LANES);
                        if wanted[slot] >> lane & 1 == 1 && code != 0 {
                            visit(slot, lane, code);
                        }
                    }
                }
            }
        }
    }
}
