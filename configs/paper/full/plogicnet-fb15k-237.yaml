# pLogicNet* with TransE on FB15k-237 at the paper's size, for a cluster. This file has been seen to
# start, and was not run to its end.
method: plogicnet
embedding:
  model: transe
  dimension: 1000
  margin: 9
  temperature: 1
  negatives: 256
  batch: 1024
  epochs: 200
plogicnet:
  rule_threshold: 0.6
  triple_threshold: 0.7
  lambda: 0.5
