//! A program that was written against version 0.2 of the library, and names what that added.

use std::num::NonZeroUsize;

use hornmill::{
    Alternative, Answer, Bin, Classification, Config, DataSource, Direction, Doubtful,
    EvaluateOptions, Extras, Header, HoldoutOptions, MemoryTable, Missing, Model, Part,
    PredictOptions, Query, ReadOptions, Result, RuleRecord, Score, Split, Stop, TrainOptions,
    Triples,
};

use crate::support::Scratch;

#[test]
fn it_trains_from_memory() -> Result<()> {
    let scratch = Scratch::new();
    let column = |cell: fn(usize) -> String| (0..40).map(|row| Some(cell(row))).collect();
    let columns = vec![
        column(|it| format!("e{it}")),
        column(|_| "next".into()),
        column(|it| format!("e{}", it + 1)),
    ];
    let table =
        MemoryTable::new("facts", ["head", "relation", "tail"].map(String::from).into(), columns);
    let mut options = TrainOptions::default();
    let (reading, extras): (&mut ReadOptions, &Extras) = (&mut options.reading, &options.extras);
    let _: (&Option<Header>, &Option<String>) = (&reading.header, &reading.encoding);
    let _: [&Option<DataSource>; 4] =
        [&extras.labels, &extras.negatives, &extras.valid, &extras.test];
    (reading.skip_bad_lines, reading.merge_look_alikes) = (true, true);
    let holdout: &mut HoldoutOptions = &mut reading.holdout;
    (holdout.share, holdout.relations, holdout.twins) = (Some(0.1), Vec::new(), None);
    (options.threads, options.stop) = (NonZeroUsize::new(1), Stop::default());
    let config = Config::default().set("method", "embedding")?.set("embedding.epochs", "1")?;
    let results = hornmill::train_with(table, scratch.path("run"), &config, &options)?;

    let model = Model::load(scratch.path("run"))?;
    assert_eq!(model.results()?.model_digest, results.model_digest);
    model.export_splits(scratch.path("splits"))?;
    model.export_embeddings(scratch.path("vectors"))?;
    assert!(
        !Triples::read(scratch.path("splits/train.txt"), &ReadOptions::default())?
            .names()
            .is_empty()
    );
    Ok(())
}

#[test]
fn it_asks_what_is_missing_and_what_is_wrong() -> Result<()> {
    let scratch = Scratch::with_fixtures("v2");
    scratch.write("labels.tsv", "Town_0\tLyon\n");
    let model = Model::load(scratch.path("latentlogic"))?
        .on_source(scratch.path("shards"), &ReadOptions::default())?
        .with_facts(&Triples::new([["Zoe", "born_in", "Town_0"]])?)?
        .with_labels([("Zoe".to_owned(), "Zoë".to_owned())])?
        .with_labels_from(scratch.path("labels.tsv"))?
        .with_threads(NonZeroUsize::new(1))
        .stopping_on(&Stop::default());
    let (predictor, options) = (model.predictor()?, PredictOptions::default());
    assert!(
        predictor.shown_entity("Town_0").contains("Lyon")
            && predictor.shown_relation("born_in") == "born_in"
    );

    let query = Query::new([Some("Ada_0"), Some("citizen_of"), None]);
    let answer = predictor.explain(query)?.remove(0);
    let Answer {
        label, relation, relation_label, confidence, known_false, seen_in_training, ..
    } = answer;
    let _: ([Option<&str>; 3], f32, [bool; 2]) =
        ([label, relation, relation_label], confidence, [known_false, seen_in_training]);
    for reason in answer.reasons.iter().flatten() {
        let _: (&Option<String>, [Option<u64>; 2]) =
            (&reason.label, [reason.support, reason.predictions]);
    }
    for Part { description, contribution, .. } in
        answer.other_terms.iter().flatten().flat_map(|it| &it.parts)
    {
        let _: (&String, &f32) = (description, contribution);
    }
    let triple = predictor.claim(query, &answer)?;
    assert_eq!(predictor.score(&[triple])?[0].score, answer.score);
    assert!(hornmill::draw(&predictor, query, &answer)?.contains("Ada_0"));
    assert!(!predictor.predict_all(&[Query::relations("Ada_0", "Town_0")], &options)?.is_empty());

    let Missing { triple, plausibility, answer, .. } = predictor.missing(None, &options)?.remove(0);
    assert!(triple.contains(&answer.entity) && plausibility.is_finite());
    let Doubtful { doubt, instead, .. } = predictor.audit(Some("citizen_of"), &options)?.remove(0);
    assert!((0.0..=1.0).contains(&doubt));
    for Alternative { triple, probability, .. } in instead {
        let _: ([&str; 3], f32) = (triple, probability);
    }
    let all = model.evaluation_predictor()?;
    assert_eq!(all.score_entities(&[query])?[0].len(), all.entities().len());
    assert_eq!(all.among(["Town_0"])?.predict(query, &options)?.len(), 1);

    let RuleRecord {
        relation,
        predicts,
        weight,
        support,
        predictions,
        confidence,
        estimated,
        rule,
        ..
    } = model.rules(Some("citizen_of"))?.remove(0);
    let _: (Direction, f32, f64, bool) = (predicts, weight, confidence, estimated);
    assert!(rule.starts_with(&relation) && support <= predictions);

    scratch.write("false.tsv", "Ada_0\tcitizen_of\tTown_0\n");
    let mut options = EvaluateOptions::default();
    (options.split, options.facts) = (Split::Test, None);
    options.negatives =
        Some(Triples::read_false(scratch.path("false.tsv"), &ReadOptions::default())?);
    let Some(Score::Ranking(evaluation)) = model.evaluate_on(&options)? else { panic!("it ranks") };
    let Classification { false_triples, bins, .. } = evaluation.classification.unwrap();
    let _: &[Bin] = &bins;
    assert!(false_triples == 1 && evaluation.untrained_facts > 0, "it has rules for one relation");
    Ok(())
}
