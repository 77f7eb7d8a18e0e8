//! What the user can say about their files.

use super::bytes::encoding_named;
use super::{Columns, DataSource, Delimiter, HoldoutOptions};

/// How to read files that do not say it themselves.
#[derive(Debug, Clone, Default, clap::Args)]
#[non_exhaustive]
pub struct ReadOptions {
    /// What each column is, such as `head,tail,relation,_`; or the titles of the head, relation
    /// and tail columns
    #[arg(long, value_name = "LIST")]
    pub columns: Option<Columns>,
    /// What separates the fields, if the file leaves it in doubt
    #[arg(long)]
    pub delimiter: Option<Delimiter>,
    /// Whether the first row is a header, if the file leaves it in doubt
    #[arg(long)]
    pub header: Option<Header>,
    /// The encoding of text, such as windows-1251 or shift-jis [default: detected]
    #[arg(long, value_name = "NAME", value_parser = checked_encoding)]
    pub encoding: Option<String>,
    /// Skip and count the lines that cannot be read, instead of stopping at the first
    #[arg(long)]
    pub skip_bad_lines: bool,
    /// Make one name of those that differ only in case, spacing or Unicode form
    #[arg(long)]
    pub merge_look_alikes: bool,
    /// A head or a tail may hold several names, with this between them
    #[arg(long, value_name = "TEXT", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    pub list_separator: Option<String>,
    /// Names that mean that there is no value, such as `nan,unknown`
    #[arg(long, value_name = "LIST", value_delimiter = ',', allow_hyphen_values = true)]
    pub missing_values: Vec<String>,
    /// How to make the splits that the data lacks.
    #[command(flatten)]
    pub holdout: HoldoutOptions,
}

/// Whether a table starts with a header.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Header {
    /// The first row holds titles
    Yes,
    /// The first row is a fact
    No,
}

/// Further tables that say more about a graph.
#[derive(Debug, Clone, Default, clap::Args)]
#[non_exhaustive]
pub struct Extras {
    /// A table of names and their labels, which answers then show
    #[arg(long, value_name = "FILE")]
    pub labels: Option<DataSource>,
    /// Triples that are known to be false, to calibrate confidences against
    #[arg(long, value_name = "FILE")]
    pub negatives: Option<DataSource>,
    /// A table of what is known of entities, such as text, numbers and dates; may be repeated
    #[arg(long, value_name = "FILE")]
    pub attributes: Vec<DataSource>,
    /// A vector for each entity: an .npy file with an entities.dict beside it, or a table with a column of lists
    #[arg(long, value_name = "FILE")]
    pub vectors: Option<DataSource>,
    /// What you know of the relations, as YAML in the form that `hornmill schema` prints
    #[arg(long, value_name = "FILE")]
    pub schema: Option<DataSource>,
    /// A table of triples with a column `verdict`, as --csv writes it; may be repeated
    #[arg(long, value_name = "FILE")]
    pub verdicts: Vec<DataSource>,
    /// Every relation is symmetric, so a row also stands for its mirror
    #[arg(long)]
    pub undirected: bool,
    /// The facts of the validation split, if the data is one table of training facts.
    #[arg(skip)]
    pub valid: Option<DataSource>,
    /// The facts of the test split, if the data is one table of training facts.
    #[arg(skip)]
    pub test: Option<DataSource>,
}

impl Extras {
    pub(crate) fn is_empty(&self) -> bool {
        self.files().next().is_none() && !self.has_splits() && !self.undirected
    }

    /// All the given files except `valid` and `test`.
    pub(crate) fn files(&self) -> impl Iterator<Item = &DataSource> {
        let single = [&self.labels, &self.negatives, &self.vectors, &self.schema];
        single.into_iter().flatten().chain(&self.attributes).chain(&self.verdicts)
    }

    pub(crate) fn has_splits(&self) -> bool {
        self.valid.is_some() || self.test.is_some()
    }
}

fn checked_encoding(name: &str) -> Result<String, String> {
    encoding_named(name).map(|_| name.to_owned())
}
