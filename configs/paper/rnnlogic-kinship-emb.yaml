# RNNLogic with embeddings as published, on Kinship. Cut to fit two cores: the generator has sizes
# 32 and 64, not 512 and 256, and there are 2 rounds.
rnnlogic:
  max_length: 3
  rounds: 2
  hide: edge
  held_out_share: 0
  mining:
    # Mined paths only pre-train the generator.
    proposals: 0
  generator:
    proposals: 1000
    pretraining_steps: 400
    m_steps: 100
    batch: 256
    rate: 0.02
    backend: tensor
  admission:
    by: all
  predictor:
    features: reached
    channels: [count]
    priors: false
    softmax: all
    start: zero
    effort: 4
    epochs: 12
    rate: 0.3
    weight_decay: 10
  e_step:
    k: 300
    effort: 0.05
  reranker:
    strength: 0
  embeddings:
    enabled: true
    delta: 12
    tuning:
      rate: 0.01
      epochs: 2
    term: path
    eta: [10, 3, 30]
embedding:
  # The vectors that were released with RNNLogic.
  import: data/foreign/rotate-kinship
