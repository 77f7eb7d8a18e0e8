
latentlogic: {}

# R5 names the relation between two nodes of a small graph (method: r5). The symbols in brackets
# are those of its paper.
r5:
  # Times to learn from scratch, since wrong rules can hold each other in place.
  attempts: 6
  # Passes over the training stories in each attempt. The model is that of the epoch, in any attempt,
  # that answers the most training and validation stories.
  epochs: 10
  # Episodes that are played in parallel between two updates of the rule memory and the network.
  batch: 32
  # Adam's learning rate for the policy-value network.
  rate: 0.01
  # The weight of the parameters' squared norm in that network's loss (a).
  weight_decay: 0.0001
  paths:
    # The most paths to take between the two nodes (L).
    limit: 16
    # true learns from the shortest paths alone, and answers from longer ones only if nothing
    # follows from the shorter. false puts a random sample of all paths into one episode.
    shortest_first: true
  search:
    # Simulations of the tree search before each action.
    simulations: 50
    # How far the search follows the policy rather than the rewards that it has found.
    exploration: 2
  memory:
    # The most invented relations in use at a time (n).
    invented: 50
    # The share by which a good score fades, and a bad one worsens, in each episode (epsilon).
    decay: 0.003
    # A rule is forgotten when its score falls below minus this (sigma).
    forget_at: 1.2
    # The model keeps the rules whose scores end above this.
    keep_above: 0
    # What a rule's score gains when an episode uses it.
    gain:
      # All three of its relations are known ones (v0).
      known: 0.6
      # Its head is known, and its body has an invented relation (v1).
      invented_body: 0.3
      # In addition, if the episode ends in the label (vTpos).
      right: 0.35
      # In addition, if the rule alone answers a story of two edges (vtrue).
      simple: 0.5
    # What it loses.
    loss:
      # Its head is invented (v2).
      invented_head: 0.05
      # It is new, with known relations in its body (v3).
      new: 0.1
      # It is new, with an invented relation in its body (v4).
      new_invented_body: 0.3
      # In place of all else, if the episode ends in a wrong relation (vTneg).
      wrong: 1
      # In place of that, if the story has two edges (vwrong).
      simple: 1
  # Beyond the paper: `predict` weighs every order of deduction instead of searching, and the
  # results also give the accuracy of that.
  chart_parser: false
  # An R-GCN that guesses when nothing can be deduced. Its accuracy is reported apart.
  fallback:
    enabled: false
    # Passes over the training stories.
    epochs: 20
    # The size of a node's vector.
    dimension: 32
    # Rounds of messages along the edges.
    layers: 4
    # The share of each layer's output that is dropped in training.
    dropout: 0.1
    # Adam's learning rate.
    rate: 0.003
