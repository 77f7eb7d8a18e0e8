//! Rules in Datalog notation.

use super::Rule;
use crate::graph::RelationId;

impl Rule {
    /// The rule as `head(X,Y) <= first(X,A), second(Y,A)`, with every atom as it is stated in the
    /// data. The body always starts at the entity that the query gives: `X` for a rule that
    /// predicts tails, `Y` for one that predicts heads.
    pub fn text<'a>(&self, name: impl Fn(RelationId) -> &'a str) -> String {
        let atom = |relation: RelationId, from: char, to: char| {
            let (first, second) = if relation.is_inverse() { (to, from) } else { (from, to) };
            format!("{}({first},{second})", name(relation))
        };
        let (given, asked) = if self.head.is_inverse() { ('Y', 'X') } else { ('X', 'Y') };
        let between = ('A'..).take(self.body.len() - 1);
        let variables: Vec<char> = [given].into_iter().chain(between).chain([asked]).collect();
        let atoms = self.body.relations().zip(variables.windows(2));
        let body: Vec<_> = atoms.map(|(relation, pair)| atom(relation, pair[0], pair[1])).collect();
        format!("{} <= {}", atom(self.head, given, asked), body.join(", "))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rule::Body;

    #[test]
    fn inverse_relations_swap_their_arguments() {
        let [aunt, sister, child] = [0, 1, 2].map(RelationId::forward);
        let rule = Rule { head: aunt, body: Body::new(&[sister, child.inverse()]).unwrap() };
        let name = |relation: RelationId| ["aunt", "sister", "child"][relation.position()];
        assert_eq!(rule.text(name), "aunt(X,Y) <= sister(X,A), child(Y,A)");
        assert_eq!(rule.inverse().text(name), "aunt(X,Y) <= child(Y,A), sister(X,A)");
    }
}
