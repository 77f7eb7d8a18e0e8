# RNNLogic+ with embeddings as published, on FB15k-237. Cut to fit two cores: the generator has
# sizes 32 and 64, not 512 and 256; bodies have up to 3 relations, not 4; the predictor sees a
# sample of the facts; N is 200 and K 60, not 1,000 and 300; the embeddings have dimension 200, not
# 500; there are 2 rounds.
rnnlogic:
  max_length: 3
  rounds: 2
  hide: edge
  held_out_share: 0
  mining:
    # Mined paths only pre-train the generator.
    proposals: 0
  generator:
    proposals: 200
    pretraining_steps: 1500
    m_steps: 100
    batch: 256
    rate: 0.02
    backend: tensor
  admission:
    by: all
  predictor:
    features: counts
    channels: [count]
    priors: false
    softmax: reached
    start: advantage
    effort: 0.3
    rate: 8
    weight_decay: 0.0005
  e_step:
    k: 60
    effort: 0.05
  reranker:
    strength: 0
  plus:
    enabled: true
    aggregator: sum
    effort: 0.9
  embeddings:
    enabled: true
    eta: [4, 2, 8]
embedding:
  model: rotate
  dimension: 200
  margin: 9
  epochs: 30
