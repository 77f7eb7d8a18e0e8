# RNNLogic+ with embeddings on FB15k-237 at the paper's size, for a cluster. This file has been seen
# to start, and was not run to its end.
rnnlogic:
  max_length: 4
  rounds: 5
  hide: edge
  held_out_share: 0
  mining:
    # Mined paths only pre-train the generator.
    proposals: 0
  generator:
    proposals: 1000
    pretraining_steps: 10000
    m_steps: 1000
    embedding: 512
    hidden: 256
    rate: 0.001
    batch: 256
    backend: tensor
  admission:
    by: all
  predictor:
    features: counts
    channels: [count]
    priors: false
    softmax: reached
    start: advantage
    effort: 100
    rate: 8
    weight_decay: 0.0005
  e_step:
    k: 300
    effort: 0.05
  reranker:
    strength: 0
  plus:
    enabled: true
    aggregator: sum
    effort: 100
  embeddings:
    enabled: true
    eta: [1, 0.5, 2]
embedding:
  model: rotate
  dimension: 500
  margin: 9
  epochs: 200
  negatives: 256
