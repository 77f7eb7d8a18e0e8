//! A stratified program in clingo's syntax. It has only integers, so a score is in ten-thousandths.

use super::program::{BodyAtom, Clause, Conclusion, ENDS, EndConstraint, OTHER, Program};
use super::{double_quoted, joined};

pub fn write(program: &Program) -> String {
    let mut lines = vec![
        "% The unstated triples that these rules reach, with each rule that does. It reads fact(Head, Relation, Tail).".to_owned(),
        "edge(X,R,Y) :- fact(X,R,Y).".to_owned(),
    ];
    for relation in program.undirected.iter().map(|name| double_quoted(name)) {
        lines.push(format!("edge(Y,{relation},X) :- fact(X,{relation},Y)."));
    }
    lines.extend(program.conclusions.iter().flat_map(conclusion));
    lines.push("\n#defined misfit/3.\n#show predicted/5.\n".to_owned());
    lines.join("\n")
}

fn conclusion(
    Conclusion { relation, clauses, absent, forbids_loops, ends }: &Conclusion,
) -> Vec<String> {
    let (relation, [head, tail], mut lines) = (double_quoted(relation), ENDS, vec![String::new()]);
    for Clause { body, constants, score, text } in clauses {
        let constants = constants
            .iter()
            .map(|(variable, name)| format!("{variable} = {}", double_quoted(name)));
        let body = Vec::from_iter(constants.chain(body.iter().map(atom))).join(", ");
        let (score, text) = ((score * 1e4).round(), double_quoted(text));
        lines.push(format!("reached({head},{relation},{tail},{score},{text}) :-\n  {body}."));
    }
    let mut conditions = Vec::from_iter(absent.iter().map(|it| format!("not {}", atom(it))));
    conditions.extend(forbids_loops.then(|| format!("{head} != {tail}")));
    for (EndConstraint { variable, answers, most, misfits }, end) in
        ends.iter().zip(["head", "tail"])
    {
        conditions
            .extend(most.map(|most| format!("#count {{ {OTHER} : {} }} < {most}", atom(answers))));
        if !misfits.is_empty() {
            lines.push(joined(misfits, "\n", |name| {
                format!("misfit({relation},{end},{}).", double_quoted(name))
            }));
            conditions.push(format!("not misfit({relation},{end},{variable})"));
        }
    }
    let row = format!("({head},{relation},{tail},Score,Rule)");
    lines.push(format!("predicted{row} :- reached{row},\n  {}.", conditions.join(",\n  ")));
    lines
}

fn atom(BodyAtom { relation, head, tail }: &BodyAtom) -> String {
    format!("edge({head},{},{tail})", double_quoted(relation))
}
