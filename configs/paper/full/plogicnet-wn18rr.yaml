# pLogicNet* with TransE on WN18RR at the paper's size, for a cluster. This file has been seen to
# start, and was not run to its end.
method: plogicnet
embedding:
  model: transe
  dimension: 500
  margin: 6
  temperature: 0.5
  negatives: 1024
  batch: 512
  epochs: 200
plogicnet:
  rule_threshold: 0.1
  triple_threshold: 0.5
  lambda: 100
