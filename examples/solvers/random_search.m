% Random search as a GNU Octave script.
% input() reads a line from a pipe at once, whereas fgetl() waits for the start of the next.
numbers = @() sscanf(input('', 's'), '%f')';

sizes = num2cell(numbers());
[n_var, n_obj, n_constr, n_evals, seed] = sizes{:};
lower = numbers();
upper = numbers();

batch = 50;
state = seed + 1;
for done = 0:batch:n_evals - 1
  n = min(batch, n_evals - done);
  U = zeros(n_var, n);
  for k = 1:numel(U)
    state = mod(48271 * state, 2147483647);
    U(k) = state / 2147483647;
  end
  X = lower + (upper - lower) .* U';

  fprintf('evaluate %d\n', n);
  fprintf([repmat('%.17g ', 1, n_var), '\n'], X');
  fflush(stdout);  % or both sides wait

  values = zeros(n, n_obj + n_constr);  % objectives, then constraints. Random search ignores them
  for i = 1:n
    values(i, :) = numbers();
  end
end
