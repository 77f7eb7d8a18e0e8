# Our best on FB15k-237: the rules of fb15k-237.yaml, and embeddings.
rnnlogic:
  rounds: 4
  mining:
    proposals: 250
  admission:
    effort: 0.15
  predictor:
    effort: 3
  reranker:
    strength: [0.7, 1]
    effort: 2
  embeddings:
    enabled: true
    eta: [0.25, 0.5, 0.75]
embedding:
  model: complex
  reciprocal: true
  loss: softmax
  dimension: 200
  n3: 0.05
  negatives: 512
  epochs: 16
