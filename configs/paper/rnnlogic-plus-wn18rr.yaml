# RNNLogic+ as published, on WN18RR.
# Sized for two cores. 
rnnlogic:
  max_length: 5
  hide: edge
  held_out_share: 0
  mining:
    # Mined paths only pre-train the generator.
    proposals: 0
  generator:
    proposals: 1000
    pretraining_steps: 600
    m_steps: 100
  admission:
    by: all
  predictor:
    features: counts
    channels: [count]
    priors: false
    softmax: reached
    start: advantage
    effort: 1
    rate: 10
    weight_decay: 0.0005
  e_step:
    k: 300
  reranker:
    strength: 1
    aggregator: pna
