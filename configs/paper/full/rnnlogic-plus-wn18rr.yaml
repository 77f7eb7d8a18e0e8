# RNNLogic+ on WN18RR at the paper's size, for a cluster. This file has been seen to start, and was
# not run to its end.
rnnlogic:
  max_length: 5
  rounds: 5
  hide: edge
  held_out_share: 0
  mining:
    parts: 1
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
    steps_at_once: 1
    features: counts
    channels: [count]
    priors: false
    softmax: reached
    start: advantage
    effort: 100
    rate: 25
    weight_decay: 0.0005
  e_step:
    k: 300
    # The starting weights are measured on this sample too.
    effort: 0.2
  reranker:
    strength: 0
  plus:
    enabled: true
    aggregator: pna
    effort: 100
