//! The parts that the columns of a table can play.

/// What a column can be.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ColumnRole {
    Head,
    Relation,
    Tail,
    /// The type of the head, for ids that are unique only within a type.
    HeadType,
    TailType,
    HeadLabel,
    RelationLabel,
    TailLabel,
    /// Whether the row is a fact.
    Truth,
    /// Whether the row is false.
    Negated,
    /// Says `NOT` in a false row, as in the Gene Ontology's and HPO's annotations.
    Qualifier,
    /// The id in a row that describes a node and no edge.
    Node,
    NodeLabel,
    /// The language of an RDF literal.
    Language,
    /// The first of several tails: every later cell of the row is another tail.
    Tails,
}

impl ColumnRole {
    pub const TRIPLE: [Self; 3] = [Self::Head, Self::Relation, Self::Tail];
    pub const LABELS: [Self; 3] = [Self::HeadLabel, Self::RelationLabel, Self::TailLabel];
    pub const MARKS: [Self; 3] = [Self::Truth, Self::Negated, Self::Qualifier];
    /// Each role with its word in `--columns`, in the order of the variants.
    pub const WORDS: [(Self, &str); 15] = [
        (Self::Head, "head"),
        (Self::Relation, "relation"),
        (Self::Tail, "tail"),
        (Self::HeadType, "head_type"),
        (Self::TailType, "tail_type"),
        (Self::HeadLabel, "head_label"),
        (Self::RelationLabel, "relation_label"),
        (Self::TailLabel, "tail_label"),
        (Self::Truth, "truth"),
        (Self::Negated, "negated"),
        (Self::Qualifier, "qualifier"),
        (Self::Node, "node"),
        (Self::NodeLabel, "node_label"),
        (Self::Language, "language"),
        (Self::Tails, "tails"),
    ];

    pub fn word(self) -> &'static str {
        Self::WORDS[self as usize].1
    }
}
