//! What every method's model offers: a [`Scorer`] gives the [`Scores`] of a query's answers, and a
//! [`Reasoner`] also takes a score apart into its terms.

mod background;
mod reasoner;
mod scorer;
mod scores;

pub use background::Background;
pub use reasoner::{Neighbour, Prior, Reasoner, Term, TermOrigin};
pub use scorer::{QueryGroup, Scorer};
pub use scores::{Competitors, Normaliser, OwnScore, Scores};
