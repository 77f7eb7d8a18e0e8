# pLogicNet* with TransE on FB15k-237. Cut to fit two cores: the vectors have dimension 400, and
# train for 15 epochs against 256 negatives. The file of this name under full/ has the paper's
# settings.
method: plogicnet
embedding:
  model: transe
  dimension: 400
  margin: 9
  temperature: 1
  negatives: 256
  epochs: 15
plogicnet:
  rule_threshold: 0.6
  triple_threshold: 0.7
  lambda: [0.5, 0.1]
