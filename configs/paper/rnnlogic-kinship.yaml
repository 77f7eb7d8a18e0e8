# RNNLogic as published, on Kinship. Cut to fit two cores: the generator has sizes 32 and 64, not
# 512 and 256; there are 3 rounds.
rnnlogic:
  max_length: 3
  rounds: 3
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
    features: counts
    channels: [count]
    priors: false
    softmax: reached
    start: advantage
    effort: 4
    epochs: 12
    rate: 8
    weight_decay: [0.01, 0.05, 0.2]
  e_step:
    k: 300
    effort: 0.05
  reranker:
    strength: 0
