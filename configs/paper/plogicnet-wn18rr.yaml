# pLogicNet* with TransE on WN18RR, sized for two cores. With so few epochs, validation prefers
# the softmax loss with N3 to the self-adversarial one.
# The paper's settings: dimension 500, batch 512, 1,024 negatives, alpha 0.5, gamma 6, rate
# 0.00005, tau_rule 0.1, tau_triplet 0.5, lambda 100, with Adam.
method: plogicnet
embedding:
  model: transe
  dimension: 500
  margin: 6
  loss: softmax
  n3: 1.5
  negatives: 256
  epochs: 36
plogicnet:
  rule_threshold: 0.6
  triple_threshold: 0.5
  lambda: [2, 100]
