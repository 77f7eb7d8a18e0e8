# Our best on FB15k-237 with embeddings: most proposals come from the generator.
rnnlogic:
  held_out_share: 0
  mining:
    proposals: 25
  generator:
    proposals: 1300
    pretraining_steps: 150
    m_steps: 25
    batch: 256
    rate: 0.02
  predictor:
    weight_decay: 60
    effort: 0.7
  reranker:
    strength: [0.7, 1]
    shortlist: 96
    effort: 6
    evidence: [constants, both_ends, neighbours]
    weight_decay: 20
  embeddings:
    enabled: true
    eta: [0.25, 0.5, 0.75]
  e_step:
    effort: 0.05
  admission:
    effort: 0.06
embedding:
  model: complex
  reciprocal: true
  loss: softmax
  dimension: 400
  n3: 0.05
  negatives: 512
  epochs: 24
