# RNNLogic with embeddings as published, on FB15k-237. Cut to fit two cores: the generator has sizes
# 32 and 64, not 512 and 256; bodies have up to 3 relations, not 4; the predictor sees a sample of
# the facts; N is 100 and K 30, not 1,000 and 300; the embeddings have dimension 400, not 500; there
# are 2 rounds.
rnnlogic:
  max_length: 3
  rounds: 2
  hide: edge
  held_out_share: 0
  mining:
    # Mined paths only pre-train the generator.
    proposals: 0
  generator:
    proposals: 100
    pretraining_steps: 1500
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
    effort: 0.1
    rate: 0.3
    weight_decay: 1
  e_step:
    k: 30
    effort: 0.05
  reranker:
    strength: 0
  embeddings:
    enabled: true
    delta: 9
    tuning:
      rate: 0.01
      effort: 0.3
      epochs: 1
    term: path
    eta: 3
embedding:
  model: rotate
  dimension: 400
  margin: 9
  epochs: 30
