# RNNLogic as published, on WN18RR. Cut to fit two cores: the generator has sizes 32 and 64, not 512
# and 256; the predictor sees a sample of the facts; there are 3 rounds.
rnnlogic:
  max_length: 5
  rounds: 3
  hide: edge
  held_out_share: 0
  mining:
    parts: 1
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
    steps_at_once: 1
    features: counts
    channels: [count]
    priors: false
    softmax: reached
    start: advantage
    effort: 0.5
    rate: 25
    weight_decay: 0.0005
  e_step:
    k: 300
    # The starting weights are measured on this sample too.
    effort: 0.2
  reranker:
    strength: 0
