# pLogicNet* with TransE on WN18. Cut to fit two cores: the vectors have dimension 200, and train
# for 15 epochs against 256 negatives. The file of this name under full/ has the paper's settings.
method: plogicnet
embedding:
  model: transe
  dimension: 200
  margin: 12
  temperature: 0.5
  negatives: 256
  head_negatives: 0.4
  epochs: 15
plogicnet:
  rule_threshold: 0.6
  triple_threshold: 0.5
  lambda: [2, 100]
