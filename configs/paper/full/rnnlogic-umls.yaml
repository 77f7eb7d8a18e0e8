# RNNLogic on UMLS at the paper's size, for a cluster. This file has been seen to start, and was not
# run to its end.
rnnlogic:
  max_length: 3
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
    epochs: 12
    rate: 8
    weight_decay: [0.05, 0.01, 0.2]
  e_step:
    k: 300
    effort: 0.05
  reranker:
    strength: 0
