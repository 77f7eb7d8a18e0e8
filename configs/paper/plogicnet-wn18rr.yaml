# pLogicNet* with TransE on WN18RR. Cut to fit two cores: the vectors have dimension 500, and train
# for 36 epochs against 256 negatives. The file of this name under full/ has the paper's settings.
method: plogicnet
embedding:
  model: transe
  dimension: 500
  margin: 6
  # With so few epochs, validation prefers this loss to the self-adversarial one.
  loss: softmax
  n3: 1.5
  negatives: 256
  epochs: 36
plogicnet:
  rule_threshold: 0.6
  triple_threshold: 0.5
  lambda: [2, 100]
