# COCO's bbob-biobj: 55 functions, and 37 of its extension, with two objectives (needs the extra `coco`)
_target_: moteo_bench.problems.coco.BBOBBiobj
