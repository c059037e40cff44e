# pymoo's constrained two-bar truss
_target_: pymoo.problems.multi.truss2d.Truss2D
