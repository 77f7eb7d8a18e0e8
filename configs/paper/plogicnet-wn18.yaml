# pLogicNet* with TransE on WN18. Cut to fit two cores: the vectors have dimension 200, and train
# for 15 epochs against 256 negatives. Validation prefers a margin of 7 to the paper's 12. The file
# of this name under full/ has the paper's settings.
method: plogicnet
embedding:
  model: transe
  dimension: 200
  margin: 7
  temperature: 0.5
  negatives: 256
  head_negatives: 0.25
  epochs: 15
  learning_rate: 0.5
plogicnet:
  rule_threshold: 0.6
  triple_threshold: 0.5
  lambda: [2, 100]
