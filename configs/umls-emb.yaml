# Our best on UMLS: every mined rule, fitted to convergence, and embeddings.
rnnlogic:
  rounds: 1
  held_out_share: 0.34
  mining:
    effort: 4
    keep: 3000
    proposals: 3000
  generator:
    proposals: 0
  admission:
    by: all
  predictor:
    effort: 20
    epochs: 16
    weight_decay: [10, 30]
  reranker:
    strength: 0
  embeddings:
    enabled: true
    eta: [0, 0.5, 1, 2, 4]
embedding:
  dimension: 500
  margin: 2
  batch: 256
  epochs: 100
