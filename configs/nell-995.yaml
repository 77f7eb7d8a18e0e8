# Our best on NELL-995. Its validation split has only these twelve relations, so all the effort goes
# to them.
effort: 4
rnnlogic:
  relations:
    - concept:agentbelongstoorganization
    - concept:athletehomestadium
    - concept:athleteplaysforteam
    - concept:athleteplaysinleague
    - concept:athleteplayssport
    - concept:organizationheadquarteredincity
    - concept:organizationhiredperson
    - concept:personborninlocation
    - concept:personleadsorganization
    - concept:teamplaysinleague
    - concept:teamplayssport
    - concept:worksfor
  rounds: 4
  admission:
    rules: 70
  reranker:
    shortlist: 80
    refits: 4
