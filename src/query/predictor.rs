//! A model that is ready for queries, and its methods for asking them.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::sync::OnceLock;

use tracing::info;

use super::assessor::{Ask, ScoredQuery};
use super::review::Review;
use super::{Answer, Assessor, Calibration, Query, Question};
use crate::cluster::{Cluster, Local};
use crate::duplicate::Finder;
use crate::error::{Error, Result};
use crate::graph::{EntityId, Graph, RelationId, SchemaDocument, Split, Triple};
use crate::ingest::{DataSource, ReadOptions, Reviewed, some_of};

/// How many of the trained relations an error names.
const RELATIONS_NAMED: usize = 5;
/// In a batch of more queries than this, an unknown name gets a cheaper error message.
const FEW_QUERIES: usize = 8;

/// Which answers to give, and how much to say of them.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct PredictOptions {
    /// The most answers to give; 10 by default.
    pub top: usize,
    /// Whether the answers that the graph states are candidates too, each with itself hidden.
    pub include_known: bool,
    /// Whether answers come with their reasons.
    pub explain: bool,
    /// The most missing or doubtful facts of one relation to give.
    pub per_relation: Option<usize>,
}

impl Default for PredictOptions {
    fn default() -> Self {
        Self { top: 10, include_known: false, explain: false, per_relation: None }
    }
}

/// What a model was trained on.
pub struct Provenance<'a> {
    /// The data in its splits. Its ids are those of the graph that is queried.
    pub splits: &'a Graph,
    /// The only facts that an audit judges, sorted.
    pub batch: Option<Vec<Triple>>,
    /// The relations that the model can answer for, as they are stated, ascending.
    pub trained: Vec<RelationId>,
    /// Whether the model has entity embeddings, from which its training facts cannot be hidden.
    pub has_embeddings: bool,
}

/// A model that is ready to answer queries. Threads may share it.
pub struct Predictor<'a> {
    pub(super) graph: &'a Graph,
    pub(super) assessor: Assessor<'a>,
    pub(super) calibration: &'a Calibration,
    pub(super) provenance: Provenance<'a>,
    /// The only entities that compete, ascending.
    pub(super) candidates: Option<Vec<EntityId>>,
    pub(super) review: Review,
    pub(super) finder: OnceLock<Finder<'a>>,
    local: Local,
}

impl<'a> Predictor<'a> {
    pub(crate) fn new(
        assessor: Assessor<'a>,
        calibration: &'a Calibration,
        provenance: Provenance<'a>,
        local: Local,
    ) -> Self {
        // Asking the system for its cores takes longer than a small query does.
        let threads = local.threads.or_else(|| std::thread::available_parallelism().ok());
        let local = Local { threads, ..local };
        let (graph, finder) = (assessor.graph, OnceLock::new());
        Self {
            graph,
            assessor,
            calibration,
            provenance,
            candidates: None,
            review: Review::new(graph),
            finder,
            local,
        }
    }

    /// Leaves out of all lists the rows of `table`, an earlier output of [`Predictor::csv`].
    pub fn since(mut self, table: impl Into<DataSource>, options: &ReadOptions) -> Result<Self> {
        self.review
            .set_aside(self.graph, Reviewed::whole(&table.into(), options)?.triples(self.graph));
        Ok(self)
    }

    /// Lets only these `candidates` be answers. Ranks and probabilities are then among them.
    pub fn among<'n>(self, candidates: impl IntoIterator<Item = &'n str>) -> Result<Self> {
        let ids = candidates.into_iter().map(|name| self.graph.entity(name));
        let mut ids = ids.collect::<Result<Vec<_>>>()?;
        ids.sort_unstable();
        ids.dedup();
        Ok(Self { candidates: Some(ids), ..self })
    }

    /// The answers to `query`, best first. An unknown name is an error that suggests similar names.
    pub fn predict(&self, query: Query, options: &PredictOptions) -> Result<Vec<Answer<'a>>> {
        Ok(self.answer(&[self.question(query)?], options)?.remove(0))
    }

    /// The ten best new answers to `query`, each with its reasons.
    pub fn explain(&self, query: Query) -> Result<Vec<Answer<'a>>> {
        self.predict(query, &PredictOptions { explain: true, ..PredictOptions::default() })
    }

    /// What [`Predictor::predict`] gives for each of `queries`, but much faster, because they are
    /// grounded together and on all threads. A query that cannot be answered fails alone.
    pub fn predict_all(
        &self,
        queries: &[Query],
        options: &PredictOptions,
    ) -> Result<Vec<Result<Vec<Answer<'a>>>>> {
        let questions: Vec<_> =
            queries.iter().map(|&query| self.question_among(query, queries.len())).collect();
        let sound: Vec<_> = questions.iter().flatten().copied().collect();
        let mut answers = self.answer(&sound, options)?.into_iter();
        let mut next = |_| answers.next().unwrap_or_default();
        Ok(questions.into_iter().map(|question| question.map(&mut next)).collect())
    }

    /// For each of `triples`, its tail as an answer. A stated one is scored with itself hidden.
    pub fn score(&self, triples: &[[&str; 3]]) -> Result<Vec<Answer<'a>>> {
        let questions = triples.iter().map(|names| self.question(Query::new(names.map(Some))));
        let questions = questions.collect::<Result<Vec<_>>>()?;
        Ok(self.answer(&questions, &PredictOptions::default())?.into_iter().flatten().collect())
    }

    /// The name of every entity, in the order of [`Predictor::score_entities`].
    pub fn entities(&self) -> Vec<&'a str> {
        self.entity_ids().map(|entity| self.graph.entity_name(entity)).collect()
    }

    /// For each of `queries`, which ask for a head or a tail, the score of every entity. This is
    /// for outside evaluators: stated answers are not hidden, so their scores must be filtered out.
    pub fn score_entities(&self, queries: &[Query]) -> Result<Vec<Vec<f32>>> {
        let ask = |&query| match self.question(query)? {
            Question::Open { given, relation } => Ok(Ask::open(given, relation)),
            _ => Err(Error::input("each query must ask for a head or for a tail")),
        };
        let asks = queries.iter().map(ask).collect::<Result<Vec<_>>>()?;
        let scores =
            |_, scored: &ScoredQuery| self.entity_ids().map(|id| scored.scores.of(id)).collect();
        self.assessor.read(&self.cluster(), &asks, scores)
    }

    /// The head, the relation and the tail that `answer` to `query` claims.
    pub fn claim(&self, query: Query, answer: &Answer<'a>) -> Result<[&'a str; 3]> {
        let names = self.question(query)?.names(self.graph);
        Ok(names.map(|name| name.or(answer.relation).unwrap_or(answer.entity)))
    }

    fn entity_ids(&self) -> impl Iterator<Item = EntityId> {
        (0..self.graph.entities()).map(EntityId::new)
    }

    /// The entity that an answer calls `name`, as it is shown to people: with its label, and safe
    /// to print on a terminal.
    pub fn shown_entity(&self, name: &str) -> Cow<'a, str> {
        let shown = self.graph.find_entity(name).map(|entity| self.graph.shown_entity(entity));
        shown.unwrap_or_else(|| name.escape_debug().to_string().into())
    }

    /// Like [`Predictor::shown_entity`], for a relation.
    pub fn shown_relation(&self, name: &str) -> Cow<'a, str> {
        let shown = self.graph.find_relation(name).map(|id| self.graph.shown_relation(id));
        shown.unwrap_or_else(|| name.escape_debug().to_string().into())
    }

    /// Head, relation and tail as they are shown to people.
    pub(crate) fn shown(&self, [head, relation, tail]: [&str; 3]) -> [Cow<'a, str>; 3] {
        [self.shown_entity(head), self.shown_relation(relation), self.shown_entity(tail)]
    }

    /// The settings that restrict its lists: the candidate entities, and the triples left out.
    pub(crate) fn limits(&self) -> impl serde::Serialize + use<> {
        (self.candidates.clone(), self.review.left_out())
    }

    pub(crate) fn graph(&self) -> &'a Graph {
        self.graph
    }

    /// Whether the facts of `split` are edges of the graph that queries see.
    pub(crate) fn is_evidence(&self, split: Split) -> bool {
        split == Split::Train || self.provenance.splits.made_splits().contains(&split)
    }

    pub(crate) fn has_embeddings(&self) -> bool {
        self.provenance.has_embeddings
    }

    pub(crate) fn is_trained(&self, relation: RelationId) -> bool {
        self.provenance.trained.binary_search(&relation).is_ok()
    }

    pub(crate) fn question(&self, query: Query) -> Result<Question> {
        self.question_among(query, 1)
    }

    /// Resolves the names in `query`, one of a batch of `queries`. In a large batch, the error for
    /// an unknown name gives less advice.
    pub(crate) fn question_among(&self, query: Query, queries: usize) -> Result<Question> {
        let entity = if queries > FEW_QUERIES { Graph::entity_in_batch } else { Graph::entity };
        let relation = query.relation.map(|name| self.trained_relation(name)).transpose()?;
        let [head, tail] =
            [query.head, query.tail].map(|end| end.map(|end| entity(self.graph, end)));
        match (head.transpose()?, relation, tail.transpose()?) {
            (Some(head), Some(relation), Some(tail)) => {
                Ok(Question::About(Triple::new(head, relation, tail)))
            }
            (Some(given), Some(relation), None) => Ok(Question::Open { given, relation }),
            (None, Some(relation), Some(given)) => {
                Ok(Question::Open { given, relation: relation.inverse() })
            }
            (Some(head), None, Some(tail)) => Ok(Question::Between { head, tail }),
            _ => Err(Error::input("a query needs two of head, relation and tail")),
        }
    }

    /// The relation called `name` or, without a name, all that the model was trained on.
    pub(super) fn relations(&self, name: Option<&str>) -> Result<Vec<RelationId>> {
        match name {
            Some(name) => Ok(vec![self.trained_relation(name)?]),
            None => Ok(self.provenance.trained.clone()),
        }
    }

    /// The split that states `fact`. An added fact counts as a training fact.
    pub(super) fn split_of(&self, fact: Triple) -> Option<Split> {
        let added = || self.graph.contains(fact).then_some(Split::Train);
        self.provenance.splits.split_of(fact).or_else(added)
    }

    /// Whether `triple` is given as false. Those of a test split that the user gave do not count,
    /// since they are only for measuring.
    pub(super) fn is_known_false(&self, triple: Triple) -> bool {
        let is_known = |&split: &Split| split < Split::Test || self.is_evidence(split);
        Split::ALL.into_iter().filter(is_known).any(|split| self.is_false_in(split, triple))
    }

    pub(super) fn is_false_in(&self, split: Split, triple: Triple) -> bool {
        let all = self.graph.false_triples(split);
        self.assessor.schema.forms(triple).any(|form| all.binary_search(&form.as_stated()).is_ok())
    }

    /// Logs which of these `relations` have confidences that assume a share of missing facts.
    pub(crate) fn tell_assumption(&self, relations: impl Iterator<Item = RelationId>) {
        let assumed = relations.filter(|&relation| self.assessor.schema.lack(relation).is_assumed);
        let names =
            BTreeSet::from_iter(assumed.map(|it| self.graph.shown_relation(it).into_owned()));
        if !names.is_empty() {
            info!(
                "It is assumed that a fifth of the true facts are missing from {}. If you know \
                 better, give `incomplete` in --schema",
                some_of(names.into_iter())
            );
        }
    }

    /// The schema of the relations that the model can answer for.
    pub(crate) fn schema(&self) -> SchemaDocument {
        self.assessor.schema.document(&self.provenance.trained)
    }

    pub(super) fn cluster(&self) -> Cluster {
        self.local.cluster()
    }

    fn trained_relation(&self, name: &str) -> Result<RelationId> {
        let (relation, trained) = (self.graph.relation(name)?, &self.provenance.trained);
        if self.is_trained(relation) {
            return Ok(relation);
        }
        let named = trained.iter().take(RELATIONS_NAMED);
        let named: Vec<_> =
            named.map(|&id| format!("{:?}", self.graph.relation_name(id))).collect();
        let more = if trained.len() > RELATIONS_NAMED { " and others" } else { "" };
        Err(Error::input(format!(
            "the model was not trained on the relation {name:?}, so it cannot rank its answers; it \
             was trained on {}{more}. Train on facts of it, and leave rnnlogic.relations empty or \
             name it there",
            named.join(", ")
        )))
    }
}
