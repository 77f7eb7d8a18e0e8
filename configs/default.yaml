# Every key of hornmill's configuration, with its default. A configuration file, or
# `--set section.key=value`, needs only the keys that it changes.

# What to learn: rnnlogic, plogicnet, latentlogic, r5 or embedding.
method: rnnlogic
# Every random choice follows from this number.
seed: 1
# One number that buys RNNLogic accuracy with time. It scales every `effort` below that is auto, and
# by its root every budget. A key that is given wins over it.
effort: 1

# What RNNLogic reads in --attributes, --vectors, literals and the columns of tables.
attributes:
  # false leaves them all out, and pairs of conditions too.
  enabled: true
  # Also read the words of the entities' labels or, without those, of their names.
  names: false
  # Attributes that are evidence for nothing, or single facets such as description.mentions.
  exclude: []
  # Leave out the facets that say no more of the facts than chance does.
  screen: true
  # Look for rules with two conditions, among attributes and facts. The papers' features take none.
  pairs: true

# What auto came to on a graph is in the run's recipe.yaml. It follows smoothly from the graph: a range
# such as `1,000 to 100` goes from scarce facts to ample ones, and is halfway at about 15,000.
#
# A phase's `effort` buys each relation effort x sqrt(facts x 1e6 / edges visited per tile) tiles of 16
# queries, so time grows about in proportion to it, and the same value suits any graph.
rnnlogic:
  # Learn rules only for these relations; an empty list means all.
  relations: []
  # Relations that are evidence for nothing, in either stage. They are still predicted.
  exclude: []
  # Weight the rules in this file instead of searching for any.
  rules_file: null
  # The most relations in a mined body, up to 8. auto takes 3 where paths meet hubs, and up to 6
  # on sparse graphs.
  max_length: auto
  # Rounds of proposing and admitting rules. An EM iteration follows each but the last.
  rounds: 3
  # Keep only this many rules per relation: the generator's likeliest or, with no generator, the first.
  best_rules: null
  # Keep at most this many for a relation's two directions together: those that add most to each other,
  # with no detours and no near twins. They are chosen anew in each round, as in readable.yaml.
  most_rules: null
  # What a training query may not see: the `edge` that it asks for, or every link of that `pair`.
  # auto takes pair if training pairs often have a second link and validation pairs hardly ever.
  hide: auto
  # The share of a head's answers that one training query holds out; 0 holds out one at a time.
  held_out_share: 0.25
  # The most heads of a relation that training asks; null takes all. auto takes 100,000, which is
  # more than the phases get to, and more at a higher effort.
  heads: auto

  grounding:
    # The edges that one query may follow in each hop of a rule; null follows all. auto takes 1,000 to
    # 100, and null with the paper's features, `counts` and `reached`.
    budget: auto
    # The factor on that for a rule that reads attributes. auto takes 1, and down to 0.25 on sparse graphs.
    attributes: auto
    # Each relation has so many more budgets, which its rules share by their importance. auto takes
    # 128, and down to a third of that on sparse graphs.
    extra: auto

  mining:
    # Each relation is mined with effort x 10,000 x sqrt(facts) walks. auto takes 1.
    effort: auto
    # The most jobs that share a relation's walks. It takes another for every 7,000 facts. auto takes
    # 8, and up to 32 among millions of facts.
    parts: auto
    # The bodies kept for each relation.
    keep: 1000
    # The mined bodies proposed for each relation in each round.
    proposals: 40

  generator:
    # The bodies that it proposes for each relation in each round; 0 trains no generator. auto takes
    # 250, and up to twice that on sparse graphs.
    proposals: auto
    # The most for each fact of the relation. auto takes 8, and fewer among hundreds of relations.
    proposals_per_fact: auto
    # How it proposes them: beam or sample.
    search: beam
    # What computes its gradients: `native` loops, which many ranks can share, or `tensor` operations
    # on the device, which suit a large generator.
    backend: native
    # The sizes of a relation's embedding and of the LSTM's state.
    embedding: 32
    hidden: 64
    # The rules in one step of Adam, and its learning rate.
    batch: 512
    rate: 0.035
    # The rate of REINFORCE, whose gradient is so noisy that the one above would undo pre-training.
    reinforce_rate: 0.001
    # Steps on the mined bodies, and in each M-step. auto takes two passes in 40 to 75 steps, and 20.
    # Among thousands of relations a step is costly, and it takes fewer.
    pretraining_steps: auto
    m_steps: auto

  admission:
    # gain admits the proposals that most help the current model, and uniform those with the
    # highest H against a uniform guess. all takes every proposal in place of the last round's.
    by: gain
    # The most rules admitted to a relation in one round. auto takes 35, and up to 70 on sparse graphs.
    rules: auto
    # For trying proposals. It doubles twice, while the weaker ones drop out. auto takes 0.025, and up
    # to 0.05 on sparse graphs.
    effort: auto
    # A relation takes all its proposals, untried, if an epoch with them visits fewer edges than this.
    # auto takes 2,500,000 to 0.
    affordable: auto

  predictor:
    # What grounds the rules in training: the `native` SIMD kernel, or `tensor` operations on the
    # device. auto is native without a GPU, and otherwise times both at the start and takes the faster.
    backend: auto
    # damped: log2(1 + paths) / 2, and 3 sqrt(p) for the random walks. sharpened: those, and the
    # similarity of the paths' middles. counts: paths / 100 alone. reached: 1 if there is any path.
    features: sharpened
    # The features that get a weight: the path count, the walks from and to the head, and the similarity.
    channels: [count, forward, backward, similarity]
    # Whether to weight a candidate's popularity, its degree and its links to the head.
    priors: true
    # The softmax runs over `all` entities, or over those `reached` by a rule. With `favoured` all
    # compete, but one that no rule reaches loses a handicap from its score. auto takes favoured.
    softmax: auto
    # Each relation learns its handicap, and starts from this. auto takes 0 to 4.
    handicap: auto
    # Rule weights start at `zero`, or each fit at their `advantage` in paths (eq. 16).
    start: zero
    # The share of their weights that rules lose before the final fit, if a reranker follows. What they
    # keep favours the simple rules of the first rounds. auto takes 0, and up to 1 on a small, dense graph.
    restart: auto
    # For the final fit, which takes at most `epochs` passes in at most so many `steps`. The
    # fits of earlier rounds get a fifth of each. auto takes 0.3 on a small graph and 0.2 on a large one,
    # and 12 passes. It doubles both on a graph that is small and dense.
    effort: auto
    epochs: auto
    steps: 200
    # So many steps find their gradients at the same weights, which gives ranks more tiles to share.
    # auto takes 1 among many relations. Among few it takes up to 8, or 15 with millions of facts.
    steps_at_once: auto
    # But a fit finds its gradients at no fewer different weights than this, or than it has steps.
    # auto takes 16, and down to 8 among millions of facts.
    fewest_updates: auto
    # Adagrad's learning rate, which is lowered for relations where many rules fire together.
    rate: 0.3
    # The precision of a Gaussian prior on rule weights. Validation chooses from a list, whose first
    # serves the earlier rounds. auto takes [40, 100, 20, 300] to 40 alone, and 300 alone on a graph
    # that is small and dense.
    weight_decay: auto

  e_step:
    # An instance picks its `top_k` rules by H (eq. 7), or draws a `sample` of k from the posterior.
    # reinforce replaces EM with REINFORCE, which rewards sets of k rules drawn from the generator.
    select: top_k
    # auto takes 5, and up to 20 on sparse graphs.
    k: auto
    # The factor on log RNN(rule | r) in H.
    prior_weight: 0.01
    # auto takes 0.025 to 0.015.
    effort: auto

  # The second stage: RNNLogic+, with further evidence.
  reranker:
    # What gathers its evidence and computes its gradients: native or tensor. auto takes native, since
    # preparing this work for a GPU takes the host longer than doing it.
    backend: auto
    # The factor on its correction. Validation chooses from a list, and takes 0 only if the reranker
    # does clear harm. 0 alone trains none.
    strength: [1, 0]
    # What it sees besides the chain rules: rules with constants, the vote of the inverse query's
    # rules, and similar entities. `rivals` adds how strongly the other relations claim a pair, which
    # suits a few relations that exclude each other. A query then costs one of every relation. auto
    # takes constants, both_ends while there are voters, and neighbours unless the graph is large and
    # fewer than 40 entities share an average edge.
    evidence: auto
    # Where a relation has too many heads or answers for all to take part as similar entities, this
    # many do. A rule with a very common constant is counted on 32 times as many.
    neighbours: 16
    # The edges that rules with constants are counted on, from each end of a query; null takes as many
    # as version 0.2 did. auto takes 4,096.
    budget: auto
    # So many of the inverse query's strongest rules vote. auto takes 1,000 to 0, or all if `evidence`
    # is given.
    voters: auto
    # sum, or pna, which adds the mean, minimum, maximum and deviation, scaled by degree.
    aggregator: sum
    # The candidates that it reranks for each query.
    shortlist: 40
    # So many more for each answer that the head has already, until the list is of the `longest`.
    growth: 1
    longest: 223
    # An answer of one in so many of a relation's facts is a candidate even if no rule reaches it; with
    # 0, none is. auto takes 0, and up to 128 on sparse graphs.
    common: auto
    # The facts that it trains on are cut into `folds`, of which `refits` are shortlisted by weights that
    # were fitted on the others. auto takes 4 folds and refits 4 to 0, or all if `folds` is given.
    folds: auto
    refits: auto
    # For the tiles that it trains on, and the passes over them, which may end in a part of one. auto
    # takes 0.6, or up to 1.5 for one or two relations, and 3 passes on a small graph and 2 on a large
    # one. Meanwhile they wait in files.
    effort: auto
    epochs: auto
    # The steps in a pass, unless it has fewer jobs. auto takes 48 to 256, and most for scarce facts or
    # many tiles.
    batches: auto
    # The most jobs in a step. Where there would be more, a job takes up to four times its `chunk`, and
    # a pass as many steps as are then full. auto takes 32, or null, for no limit, if `batches` is given.
    width: auto
    # The tiles in one job of a step. auto takes 2, and up to 4 where relations are large.
    chunk: auto
    # What the jobs' gradients are rounded to: a `byte`, which auto takes, or `two_bytes`.
    precision: auto
    # The learning rates of the shared network (Adam) and of the embeddings (Adagrad). auto takes
    # 0.005 to 0.01.
    rate: auto
    embedding_rate: 0.05
    # As for the predictor, on the embeddings. auto takes 300 to 20.
    weight_decay: auto

  # RNNLogic+ on its own: a network scores all that the rules reach, from raw path counts. It takes
  # the place of the predictor's score and of the reranker.
  plus:
    enabled: false
    # sum, or pna: the mean, minimum, maximum and deviation, scaled by the number of paths.
    aggregator: pna
    # For the tiles that it trains on, in at most `epochs` passes.
    effort: 0.3
    epochs: 10
    # The tiles in one step of Adam, and its learning rate.
    batch: 8
    rate: 0.005

  # Entity embeddings, which the `embedding` section describes. They tie the model to its graph.
  embeddings:
    # Whether to train or import them first. The other keys need this.
    enabled: false
    # With a number here, a path counts sigmoid(delta - distance) and not 1 (eq. 17).
    delta: null
    # After the final fit and in place of the reranker, each relation tunes rotate's rotations with
    # its weights. This needs delta, and the features `reached`.
    tuning:
      # Adam's learning rate, in radians. 0 tunes nothing.
      rate: 0
      # For the tiles, one to a step, in at most `epochs` passes.
      effort: 1.0
      epochs: 2
    # The factor on a term that is added for every entity. Validation chooses from a list.
    eta: [0.5, 0, 0.25, 1, 2]
    # That term: the embeddings' own `score`, or the `path` score of the query's relation itself.
    term: score

# Knowledge graph embeddings: all of `method: embedding`, and a part of the methods that use them.
embedding:
  # What computes the gradients: native or tensor. With a GPU, auto times both and takes the faster.
  backend: auto
  # transe, distmult, complex or rotate.
  model: rotate
  # The coordinates of a vector. Those of complex and rotate are two floats each.
  dimension: 128
  # Whether an inverse relation learns a vector of its own, or mirrors its relation's.
  reciprocal: false
  # Gamma: transe and rotate score a triple as this minus a distance.
  margin: 6
  # adversarial (self-adversarial negative sampling) or softmax (cross-entropy).
  loss: adversarial
  # Alpha: how much the adversarial loss favours high-scoring negatives. 0 weighs all alike.
  temperature: 1
  # The weight of the N3 penalty, which complex and distmult need.
  n3: 0
  # The entities that an answer is set against; all of them, if the graph has no more.
  negatives: 128
  # The share of the queries whose own head is made one of the negatives.
  head_negatives: 0
  # Passes over the training triples, each asked in both directions.
  epochs: 40
  # Queries in a step. Ranks and threads share a step in chunks of 256.
  batch: 1024
  # Adagrad's rate, relative to the size of a coordinate. It falls to 0 over the second half.
  learning_rate: 0.3
  # A folder in the layout of `hornmill export` and of RotatE's released code. Its embeddings are
  # used as they are, and the keys above are ignored.
  import: null

# A Markov logic network and the embedding above teach each other (method: plogicnet).
plogicnet:
  # The shapes of rule to mine.
  patterns: [composition, inverse, symmetric, subrelation]
  # A rule is kept if its precision is above this (tau_rule).
  rule_threshold: 0.3
  # The embedding learns a hidden triple as true if the rules give it this probability (tau_triplet).
  triple_threshold: 0.7
  # E-steps. They cut the embedding's epochs into equal parts, one more than they are.
  iterations: 2
  # Steps of Adam in each M-step, and their learning rate.
  m_steps: 100
  rate: 0.1
  # Beyond the paper: the rules' probability of r(X,X) is how often that holds among the heads of r,
  # and not a half. TransE otherwise ranks a query's own head first.
  irreflexive: true
  # The weight of the rules in eq. 10: 0 is pLogicNet, and more is pLogicNet*. Validation chooses
  # from a list.
  lambda: [0.5, 0, 2, 10, 100]

# Rules are sampled in a latent space (method: latentlogic). The `rnnlogic` section gives their
# max_length and sets up the predictor, which takes them in place of mined and generated ones.
latentlogic:
  # predictor admits and weights the rules. With forward_chaining, as in the paper, each path adds
  # its rule's confidence.
  reasoning: predictor
  # In forward chaining, a rule's confidence to this `power` counts for each of its `paths`, as in the
  # paper, or once for each of the `rules`, or by the chance of its `walks`. Validation chooses from lists.
  votes: paths
  power: 1
  # The most rules kept for each relation.
  rules: 600
  # Beyond the paper: every decoded body is offered to this many heads, those that the discriminator
  # finds likeliest. With 0 it serves only the head that it was decoded for.
  heads_per_body: 0
  proposer:
    # The random walks that both networks learn from.
    walks: 2000000
    # The share of the autoencoder's paths that are drawn from those whose ends are linked.
    closed_share: 0.5
    # Beyond the paper: whether the discriminator can say that a path's ends are not linked.
    no_link: true
    # The sizes of an LSTM's state and of a latent vector.
    hidden: 64
    latent: 16
    # The factor on the KL term of eq. 1.
    kl_weight: 0.5
    # Steps of Adam, the paths in each, and the learning rate.
    steps: 1500
    batch: 256
    rate: 0.01
    # The latent vectors that are steered towards each head.
    samples: 32
    # The bodies drawn from the decoder for each, besides its likeliest.
    decodings: 16
    # The ODE's beta at times 0 and 1, and its solver's absolute and relative tolerance.
    beta_min: 0.1
    beta_max: 20
    tolerance: 0.001
    # Beyond the paper, so that the ODE is not stiff: the longest gradient, and the temperature at
    # which the discriminator reads the decoder's output.
    clip: 1
    temperature: 3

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
  # Adam's learning rate for the policy-value network. 0 leaves the search without one.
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

# The next three sections say how to compute, not what, and may change when a run resumes.

# Where tensors live: auto (a GPU if libtorch sees one that works), cpu or cuda.
device: auto

cluster:
  # A rank that waits this long for another ends the job.
  timeout_seconds: 1800
  # map shares one copy of the graph among a node's ranks; read gives each rank its own, for file
  # systems on which mapping is slow or unsafe.
  shards: map
  # The memory of one rank. Its caches get half of what the graph leaves, and a run that cannot fit
  # stops at once. auto shares the limit of the machine, the container or the job among a node's ranks.
  memory_megabytes: auto
  # The most memory that a rank's tensor back end uses on its device, beside a copy of the graph.
  tensor_megabytes: 4096
  # Where the second stage's examples wait: in `files`, which a run that resumes finds again, or in
  # each rank's `memory`, as far as its caches reach. That spares a file system that many ranks share.
  shortlists: files

checkpoint:
  # Time between checkpoints. There is also one on a signal, and one at the end of each phase. auto
  # is 30, or 20 times as long as the last checkpoint took if that is more. It passes over the end of
  # a phase, other than the last, that comes within 10 s of a checkpoint.
  every_seconds: auto
  # The most that the second stage's examples take beside the checkpoints, for all ranks together.
  # Those beyond it are computed again in each pass. auto takes 7.5 kB for each fact, and at least 80 MB.
  shortlist_megabytes: auto
