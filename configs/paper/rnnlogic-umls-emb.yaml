# RNNLogic with embeddings as published, on UMLS. Cut to fit two cores: the generator has sizes 32
# and 64, not 512 and 256; N is 300 and K 100, not 1,000 and 300; there are 2 rounds.
rnnlogic:
  max_length: 3
  rounds: 2
  hide: edge
  held_out_share: 0
  mining:
    # Mined paths only pre-train the generator.
    proposals: 0
  generator:
    proposals: 300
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
    weight_decay: 1
  e_step:
    k: 100
    effort: 0.05
  reranker:
    strength: 0
  embeddings:
    enabled: true
    delta: 6
    tuning:
      rate: 0.01
      epochs: 3
    term: path
    eta: [10, 3, 30]
embedding:
  # The vectors that were released with RNNLogic.
  import: data/foreign/rotate-umls
