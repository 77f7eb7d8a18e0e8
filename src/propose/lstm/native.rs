//! The generator and its gradient in plain loops, with a rule in each lane.
//!
//! libtorch spends longer on its calls than on the arithmetic of so few rules. Without it a chunk
//! can be small, and a batch then has enough chunks for many ranks.

use super::linear::{Linear, Use};
use crate::graph::RelationId;
use crate::ground::{LANES, Lanes, Simd, exp};
use crate::learn::Parameters;
use crate::rule::Rule;

/// The layers of the generator, by the paper's names.
pub struct Layers<'a> {
    /// The number of all their parameters.
    length: usize,
    /// The embedding of each token. It stands first among the parameters.
    v: &'a [f32],
    f: Linear<'a>,
    g: Linear<'a>,
    lstm: Linear<'a>,
    o: Linear<'a>,
}

/// The LSTM between two tokens.
#[derive(Clone)]
pub struct HiddenState {
    hidden: Vec<Lanes>,
    cell: Vec<Lanes>,
}

impl HiddenState {
    /// The states at these `rows` of `all`, which hold [`LANES`] rows each, packed in the same way.
    pub fn select(all: &[Self], rows: &[usize]) -> Vec<Self> {
        let pack = |rows: &[usize], part: fn(&Self) -> &[Lanes]| {
            let at = |unit: usize, row: &usize| part(&all[row / LANES])[unit].0[row % LANES];
            let unit =
                |unit| Lanes::from_fn(|lane| rows.get(lane).map_or(0.0, |row| at(unit, row)));
            (0..all[0].cell.len()).map(unit).collect()
        };
        let state =
            |rows| Self { hidden: pack(rows, |it| &it.hidden), cell: pack(rows, |it| &it.cell) };
        rows.chunks(LANES).map(state).collect()
    }
}

/// One position in the bodies of up to [`LANES`] rules.
struct Position {
    step: SavedToken,
    /// The logit of each token coming next.
    logits: Vec<Lanes>,
    /// The token that does come next.
    targets: [usize; LANES],
    /// 1 in the lanes whose bodies have not ended before.
    is_live: Lanes,
}

/// What the forward pass over one token saves for the backward pass.
struct SavedToken {
    tokens: [usize; LANES],
    /// The embeddings of the head and of the token.
    embedded: Vec<Lanes>,
    /// The LSTM's input: the output of `g` on `embedded`, and then the previous hidden state.
    input: Vec<Lanes>,
    gates: Vec<Gates>,
    cell_before: Vec<Lanes>,
    after: HiddenState,
}

/// The gates of one unit, after their sigmoid or tanh.
#[derive(Clone, Copy)]
struct Gates {
    forget: Lanes,
    write: Lanes,
    content: Lanes,
    read: Lanes,
}

impl<'a> Layers<'a> {
    pub fn of(parameters: &'a Parameters) -> Self {
        let [f, g, lstm, o] = ["f", "g", "lstm", "o"].map(|name| Linear::of(parameters, name));
        let values = parameters.values();
        Self { length: values.len(), v: &values[parameters.range("v")], f, g, lstm, o }
    }

    /// The token that starts and ends a body.
    pub fn end(&self) -> usize {
        self.v.len() / self.f.inputs() - 1
    }

    /// The state before the first relation of a body for each of the `heads`: `h0 = f(v_r)`.
    pub fn start(&self, heads: &[usize; LANES]) -> HiddenState {
        let hidden = self.f.apply(&self.embed(heads));
        HiddenState { cell: vec![Lanes::ZERO; hidden.len()], hidden }
    }

    /// Reads `tokens` in bodies for one `head`. Returns the new state, and the log-probability of
    /// each next token.
    pub fn advance(
        &self,
        head: usize,
        tokens: [usize; LANES],
        state: HiddenState,
    ) -> (HiddenState, Vec<Lanes>) {
        let after = self.read(&self.embed(&[head; LANES]), tokens, state).after;
        let logs = log_softmax(self.o.apply(&after.hidden));
        (after, logs)
    }

    /// `log RNN(rule | r)` for each of the `rules`.
    pub fn log_probabilities(&self, rules: &[Rule]) -> Vec<f32> {
        let of_chunk = |rules: &[Rule]| {
            let mut total = Lanes::ZERO;
            for Position { logits, targets, is_live, .. } in self.spell(rules) {
                let logs = log_softmax(logits);
                total += Lanes::from_fn(|lane| logs[targets[lane]].0[lane]) * is_live;
            }
            total.0.into_iter().take(rules.len())
        };
        rules.chunks(LANES).flat_map(of_chunk).collect()
    }

    /// The sum of `-factor * log RNN(rule | r)` over up to [`LANES`] `rules`, and its gradient.
    pub fn differentiate(&self, rules: &[Rule], factors: Lanes) -> (f32, Vec<f32>) {
        let (mut loss, mut steps, mut at_logits) = (0.0, Vec::new(), Vec::new());
        for Position { step, mut logits, targets, is_live } in self.spell(rules) {
            loss += Simd::default().run(
                #[inline(always)]
                || cross_entropy(&mut logits, &targets, is_live * factors),
            );
            at_logits.push(logits);
            steps.push(step);
        }
        let heads = self.heads(rules);
        (loss, self.backward(&heads, &self.embed(&heads), &steps, at_logits))
    }

    fn heads(&self, rules: &[Rule]) -> [usize; LANES] {
        std::array::from_fn(|lane| rules.get(lane).map_or(self.end(), |rule| rule.head.index()))
    }

    /// The forward pass over the bodies of up to [`LANES`] `rules`, each with its ending.
    fn spell(&self, rules: &[Rule]) -> Vec<Position> {
        let (heads, end) = (self.heads(rules), self.end());
        let (embedded_heads, mut state) = (self.embed(&heads), self.start(&heads));
        let (mut tokens, mut positions) = ([end; LANES], Vec::new());
        for position in 0..=rules.iter().map(|rule| rule.body.len()).max().unwrap_or(0) {
            let step = self.read(&embedded_heads, tokens, state);
            let next = |lane: usize| rules.get(lane)?.body.relations().nth(position);
            tokens = std::array::from_fn(|lane| next(lane).map_or(end, RelationId::index));
            let is_unfinished = |rule: &Rule| position <= rule.body.len();
            let is_live = Lanes::from_fn(|lane| rules.get(lane).is_some_and(is_unfinished).into());
            state = step.after.clone();
            let logits = self.o.apply(&state.hidden);
            positions.push(Position { step, logits, targets: tokens, is_live });
        }
        positions
    }

    fn embed(&self, tokens: &[usize; LANES]) -> Vec<Lanes> {
        let size = self.f.inputs();
        let coordinate = |index| Lanes::from_fn(|lane| self.v[tokens[lane] * size + index]);
        (0..size).map(coordinate).collect()
    }

    /// One step of the LSTM.
    fn read(&self, heads: &[Lanes], tokens: [usize; LANES], before: HiddenState) -> SavedToken {
        let embedded = [heads, &self.embed(&tokens)].concat();
        let input = [self.g.apply(&embedded), before.hidden].concat();
        let (sums, units) = (self.lstm.apply(&input), before.cell.len());
        let (mut gates, mut hidden, mut cell) = (Vec::new(), Vec::new(), Vec::new());
        Simd::default().run(
            #[inline(always)]
            || {
                for unit in 0..units {
                    let own = Gates {
                        forget: sigmoid(sums[unit]),
                        write: sigmoid(sums[units + unit]),
                        content: tanh(sums[2 * units + unit]),
                        read: sigmoid(sums[3 * units + unit]),
                    };
                    cell.push(own.forget * before.cell[unit] + own.write * own.content);
                    hidden.push(own.read * tanh(cell[unit]));
                    gates.push(own);
                }
            },
        );
        let after = HiddenState { hidden, cell };
        SavedToken { tokens, embedded, input, gates, cell_before: before.cell, after }
    }

    /// Backpropagation through the `steps`, from the slopes `at_logits` of each.
    fn backward(
        &self,
        heads: &[usize; LANES],
        embedded_heads: &[Lanes],
        steps: &[SavedToken],
        at_logits: Vec<Vec<Lanes>>,
    ) -> Vec<f32> {
        let mut gradient = vec![0.0; self.length];
        let (size, zeros) = (self.f.inputs(), vec![Lanes::ZERO; self.o.inputs()]);
        let mut at_state = HiddenState { hidden: zeros.clone(), cell: zeros };
        let (mut of_g, mut of_lstm, mut of_o) = (Vec::new(), Vec::new(), Vec::new());
        for (step, at_logits) in steps.iter().zip(at_logits).rev() {
            self.o.add_back(&at_logits, &mut at_state.hidden);
            let at_gates = Simd::default().run(
                #[inline(always)]
                || through_gates(step, &mut at_state),
            );
            let mut at_input = self.lstm.back(&at_gates);
            at_state.hidden = at_input.split_off(size);
            let at_embedded = self.g.back(&at_input);
            add_to_embeddings(heads, &at_embedded[..size], &mut gradient);
            add_to_embeddings(&step.tokens, &at_embedded[size..], &mut gradient);
            of_g.push(Use { input: &step.embedded, slopes: at_input });
            of_lstm.push(Use { input: &step.input, slopes: at_gates });
            of_o.push(Use { input: &step.after.hidden, slopes: at_logits });
        }
        add_to_embeddings(heads, &self.f.back(&at_state.hidden), &mut gradient);
        self.f.differentiate(
            &[Use { input: embedded_heads, slopes: at_state.hidden }],
            &mut gradient,
        );
        self.g.differentiate(&of_g, &mut gradient);
        self.lstm.differentiate(&of_lstm, &mut gradient);
        self.o.differentiate(&of_o, &mut gradient);
        gradient
    }
}

/// From the slopes `at_state` after a `step`, returns those at its gates' pre-activations, and
/// leaves the slopes at the previous cell in `at_state.cell`.
#[inline(always)]
fn through_gates(step: &SavedToken, at_state: &mut HiddenState) -> Vec<Lanes> {
    let (one, units) = (Lanes::splat(1.0), step.gates.len());
    let mut at_sums = vec![Lanes::ZERO; 4 * units];
    for (unit, &Gates { forget, write, content, read }) in step.gates.iter().enumerate() {
        let (at_hidden, squashed) = (at_state.hidden[unit], tanh(step.after.cell[unit]));
        let at_cell = at_state.cell[unit] + at_hidden * read * (one - squashed * squashed);
        at_sums[unit] = at_cell * step.cell_before[unit] * forget * (one - forget);
        at_sums[units + unit] = at_cell * content * write * (one - write);
        at_sums[2 * units + unit] = at_cell * write * (one - content * content);
        at_sums[3 * units + unit] = at_hidden * squashed * read * (one - read);
        at_state.cell[unit] = at_cell * forget;
    }
    at_sums
}

fn add_to_embeddings(tokens: &[usize; LANES], slopes: &[Lanes], gradient: &mut [f32]) {
    for (lane, token) in tokens.iter().enumerate() {
        for (sum, slope) in gradient[token * slopes.len()..].iter_mut().zip(slopes) {
            *sum += slope.0[lane];
        }
    }
}

fn log_softmax(mut logits: Vec<Lanes>) -> Vec<Lanes> {
    Simd::default().run(
        #[inline(always)]
        || {
            let (best, mut mass) = (highest(&logits), Lanes::ZERO);
            for &logit in &logits {
                mass += bounded_exp(logit - best);
            }
            let normaliser = best + mass.map(f32::ln);
            logits.iter_mut().for_each(|logit| *logit = *logit - normaliser);
        },
    );
    logits
}

#[inline(always)]
fn highest(logits: &[Lanes]) -> Lanes {
    let mut best = logits[0];
    for &logit in logits {
        best = best.max(logit);
    }
    best
}

/// The sum of each lane's `weight` times its loss for its `target`. The `logits` become its slopes.
#[inline(always)]
fn cross_entropy(logits: &mut [Lanes], targets: &[usize; LANES], weight: Lanes) -> f32 {
    let best = highest(logits);
    let lead = Lanes::from_fn(|lane| logits[targets[lane]].0[lane]) - best;
    let mut mass = Lanes::ZERO;
    for logit in logits.iter_mut() {
        *logit = bounded_exp(*logit - best);
        mass += *logit;
    }
    let share = weight * mass.map(f32::recip);
    for logit in logits.iter_mut() {
        *logit = *logit * share;
    }
    for (lane, &target) in targets.iter().enumerate() {
        logits[target].0[lane] -= weight.0[lane];
    }
    ((mass.map(f32::ln) - lead) * weight).sum()
}

/// `exp`, with `power` clamped to 16 in magnitude. Larger ones change no sum, and their products
/// would be subnormal, which is slow.
#[inline(always)]
fn bounded_exp(power: Lanes) -> Lanes {
    power.map(
        #[inline(always)]
        |power| exp(power.clamp(-16.0, 16.0)),
    )
}

#[inline(always)]
fn sigmoid(x: Lanes) -> Lanes {
    (bounded_exp(x * -1.0) + 1.0).map(f32::recip)
}

#[inline(always)]
fn tanh(x: Lanes) -> Lanes {
    sigmoid(x * 2.0) * 2.0 - 1.0
}
