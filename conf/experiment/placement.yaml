# @package _global_
# Generators, capacitors and stations on published feeders, against proven optima and best-known fronts
hydra:
  sweeper:
    params:
      problem: dg33,dg69,cap33,cap69,dg33_pf,dg85,cap85,dg118,stations33,stations69
      algorithm: moteo_gm,nsga3,mopso,moma,mohfoa,moala,moteo_si,pls,nsde,random,siting
      seed: range(11)

n_evals: 10000
