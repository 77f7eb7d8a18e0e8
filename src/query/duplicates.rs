//! Pairs of entities that are likely duplicates, and the rows of other lists that they explain.

use super::{Duplicate, Findings, Item, PredictOptions, Predictor};
use crate::cluster::Cluster;
use crate::duplicate::{Finder, LikelyPair};
use crate::error::Result;
use crate::graph::{SAME_AS, Triple};

impl<'a> Predictor<'a> {
    /// The `top` pairs of entities that are likeliest to be one thing, by their names, attributes
    /// and neighbours.
    pub fn duplicates(&self, top: usize) -> Result<Vec<Duplicate<'a>>> {
        let pairs = self.likeliest_pairs(&self.cluster(), top, usize::MAX)?.found;
        Ok(pairs.into_iter().map(|pair| self.spell_pair(pair)).collect())
    }

    /// The `top` pairs in a sample of about `budget` entities. Collective.
    pub(crate) fn likeliest_pairs(
        &self,
        cluster: &Cluster,
        top: usize,
        budget: usize,
    ) -> Result<Findings<LikelyPair>> {
        let found = self.finder().likeliest(cluster, &self.assessor.schema, top, budget)?;
        Ok(Findings { found, is_sample: self.graph.entities() > budget })
    }

    /// The likeliest pair of an end of `triple` and a duplicate of it that has the fact already.
    pub(super) fn duplicate_behind(&self, triple: Triple) -> Option<Duplicate<'a>> {
        let at_tail = |it: Triple| {
            self.finder().among(
                &self.assessor.schema,
                it.tail,
                self.graph.edges(it.relation).from(it.head),
            )
        };
        let pairs = [triple, triple.inverse()].into_iter().filter_map(at_tail);
        pairs.max_by(|a, b| a.confidence.total_cmp(&b.confidence)).map(|pair| self.spell_pair(pair))
    }

    fn finder(&self) -> &Finder<'a> {
        self.finder.get_or_init(|| Finder::new(self.graph))
    }

    fn spell_pair(&self, LikelyPair { entities, confidence }: LikelyPair) -> Duplicate<'a> {
        let [one, other] = entities.map(|entity| self.graph.entity_name(entity));
        let reason = self.finder().reason(&self.assessor.schema, entities);
        Duplicate { triple: [one, SAME_AS, other], confidence, reason }
    }
}

impl Item for LikelyPair {
    type Figures = ();
    type Spelled<'a> = Duplicate<'a>;

    fn figures(pairs: &[Self], _: &Predictor, _: &Cluster, _: &PredictOptions) -> Result<Vec<()>> {
        Ok(vec![(); pairs.len()])
    }

    fn spell<'a>(&self, (): &(), predictor: &Predictor<'a>, _: bool) -> Result<Duplicate<'a>> {
        Ok(predictor.spell_pair(*self))
    }
}
