//! Rule scorers.
