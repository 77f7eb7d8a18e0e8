//! A program that was written against version 0.1 of the library, and names all that it offered.

use std::collections::BTreeMap;

use hornmill::{
    Accuracy, Answer, Columns, Config, Delimiter, Error, Evaluation, Ledger, Metrics, Model,
    OtherTerm, PredictOptions, Predictor, Query, ReadOptions, Reason, Result, Results, Score,
    Split, Summary,
};

use crate::support::Scratch;

#[test]
fn it_prepares_and_trains() -> Result<()> {
    let scratch = Scratch::with_fixtures("v1");
    scratch.write("facts.txt", "a;b;r\nb;c;r\n");
    let mut options = ReadOptions::default();
    options.columns = "head,tail,relation".parse::<Columns>().ok();
    options.delimiter = Some(Delimiter::Semicolon);
    let summary: Summary =
        hornmill::prepare(scratch.path("facts.txt"), scratch.path("new"), &options)?;
    let Summary { entities, relations, triples, fingerprint, .. } = summary;
    assert_eq!(
        (entities, relations, triples[&Split::Train], fingerprint.is_empty()),
        (3, 1, 2, false)
    );

    let config = Config::read(&scratch.path("rnnlogic/config.yaml"))?.set("device", "cpu")?;
    let results: Results =
        hornmill::train(scratch.path("shards"), scratch.path("rnnlogic"), &config)?;
    let Results {
        valid,
        test,
        model_digest,
        seconds,
        chosen,
        instances,
        ranks,
        threads,
        host,
        version,
        ..
    } = results;
    let _: (BTreeMap<String, f64>, BTreeMap<String, String>) = (seconds, chosen);
    let _: (u64, usize, [String; 3]) = (instances, threads, [model_digest, host, version]);
    let Ledger { working, exchanging, waiting, coordinating, .. } = ranks[0];
    assert!(working + exchanging + waiting + coordinating > 0.0 && valid.is_some());

    let Some(Score::Ranking(Evaluation { overall, tail_only, by_relation, .. })) = test else {
        panic!("the run ranks");
    };
    let Metrics { mrr, mr, hits_at_1, hits_at_3, hits_at_10, queries, .. } = overall;
    assert!(hits_at_1 <= hits_at_3 && hits_at_3 <= hits_at_10 && mrr * mr >= 1.0);
    assert_eq!(queries, 2 * tail_only.queries);
    assert_eq!(queries, by_relation.values().map(|metrics| metrics.queries).sum::<usize>());
    Ok(())
}

#[test]
fn it_answers_and_explains() -> Result<()> {
    let scratch = Scratch::with_fixtures("v1");
    let model = Model::load(scratch.path("latentlogic"))?;
    let model = model.on(scratch.path("shards"), &ReadOptions::default())?;
    let predictor: Predictor = model.predictor()?;
    let mut options = PredictOptions::default();
    (options.top, options.include_known, options.explain) = (3, true, true);
    let answers: Vec<Answer> = predictor.predict(Query::tails("Ada_0", "citizen_of"), &options)?;
    let Answer { entity, score, probability, rank, known, reasons, other_terms, .. } =
        answers[0].clone();
    let _: (f32, Option<Split>) = (probability, known);
    let mut sum = 0.0;
    for Reason { rule, contribution, paths, .. } in reasons.unwrap() {
        let _: (String, Vec<Vec<[&str; 3]>>) = (rule, paths);
        sum += contribution;
    }
    for OtherTerm { name, contribution, .. } in other_terms.unwrap() {
        let _: &'static str = name;
        sum += contribution;
    }
    assert!(rank == 1 && (sum - score).abs() < 1e-3);
    assert!(!predictor.explain(Query::heads("citizen_of", entity))?.is_empty());
    assert_eq!(predictor.explain(Query::triple("Ada_0", "citizen_of", entity))?.len(), 1);

    let refusal = predictor.explain(Query::tails("Nobody", "citizen_of")).unwrap_err();
    assert!(matches!(refusal, Error::Input(_)));
    let statuses =
        [refusal, Error::Interrupted, Error::Failed(String::new())].map(|it| it.exit_status());
    assert_eq!(statuses, [2, 75, 1]);

    let stories = Model::load(scratch.path("r5"))?.evaluate(Split::Test)?;
    let Some(Score::Accuracy(Accuracy { accuracy, queries, details, .. })) = stories else {
        panic!("the run names relations");
    };
    let _: (f64, BTreeMap<String, f64>) = (accuracy, details);
    assert_eq!(queries, 9);
    Ok(())
}
