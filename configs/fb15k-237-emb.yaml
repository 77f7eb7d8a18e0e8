# Our best on FB15k-237: the rules of fb15k-237.yaml, and embeddings.
rnnlogic:
  held_out_share: 0
  mining:
    proposals: 100
  generator:
    proposals: 400
  predictor:
    weight_decay: 25
  reranker:
    strength: [0.7, 1]
    shortlist: 48
    effort: 3
  embeddings:
    enabled: true
    eta: [0.25, 0.5, 0.75]
embedding:
  model: complex
  reciprocal: true
  loss: softmax
  dimension: 400
  n3: 0.05
  negatives: 512
  epochs: 24
