# pLogicNet* with TransE on FB15k-237, sized for two cores.
# The paper's settings: dimension 1,000, batch 1,024, 256 negatives, alpha 1, gamma 9, rate
# 0.00005, tau_rule 0.6, tau_triplet 0.7, lambda 0.5, with Adam.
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
