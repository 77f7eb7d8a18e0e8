# RNNLogic with embeddings as published, on Kinship. Cut to fit two cores: the generator has sizes
# 32 and 64, where the paper has 512 and 256; the embeddings have dimension 100, not 2,000; there is
# one round.
rnnlogic:
  max_length: 3
  rounds: 1
  hide: edge
  held_out_share: 0
  mining:
    # Mined paths only pre-train the generator.
    proposals: 0
  generator:
    proposals: 1000
    pretraining_steps: 400
    m_steps: 100
  admission:
    by: all
  predictor:
    features: counts
    channels: [count]
    priors: false
    softmax: reached
    start: advantage
    effort: 4
    rate: 8
    weight_decay: 0.0005
  e_step:
    k: 300
  reranker:
    strength: 0
  embeddings:
    enabled: true
    delta: 0.25
    eta: 0
embedding:
  model: rotate
  dimension: 100
  margin: 0.25
  batch: 256
  epochs: 100
