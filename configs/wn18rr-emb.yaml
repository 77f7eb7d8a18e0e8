# WN18RR with many long rules, and with embeddings for the entities that no rule reaches.
rnnlogic:
  max_length: 6
  rounds: 4
  held_out_share: 0
  mining:
    effort: 3
    keep: 2000
    proposals: 400
  admission:
    rules: 80
    effort: 0.25
  predictor:
    effort: 2.5
    weight_decay: 30
  reranker:
    strength: [0.7, 1]
    shortlist: 64
    effort: 1.5
    epochs: 4
    evidence: [constants, both_ends, neighbours]
    weight_decay: 20
  embeddings:
    enabled: true
    eta: [0.25, 0.5, 1]
  generator:
    proposals: 200
    pretraining_steps: 150
    m_steps: 25
    batch: 256
    rate: 0.02
  e_step:
    effort: 0.05
embedding:
  model: complex
  reciprocal: true
  loss: softmax
  dimension: 200
  n3: 0.1
  negatives: 512
  epochs: 30
  learning_rate: 0.5
