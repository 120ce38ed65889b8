function nesdist_serve()
  %NESDIST_SERVE Runs trials of the function that NESDIST_SOLVER names, for as long as nesdist sends them.
  home = pwd;
  usual_path = path;
  while true
    [in, out] = open_pipes();
    sizes = fread(in, 5, 'double');
    if numel(sizes) < 5, return; end
    try
      run_trial(in, out, sizes);
      text = '';
    catch failure
      text = described(failure);
    end
    fclose('all');  % the solver may have done so too, so the pipes are opened anew
    [~, out] = open_pipes();
    if ~isempty(text)
      bytes = double(unicode2native(text, 'UTF-8'));
      send(out, [3, numel(bytes), bytes]);
    end
    cd(home);
    if ~strcmp(path, usual_path), path(usual_path); end
    forget();
    send(out, [0, 0]);
    fclose('all');
  end
end

function [in, out] = open_pipes()
  in = fopen(getenv('NESDIST_IN'), 'r');
  out = fopen(getenv('NESDIST_OUT'), 'w');
end

function forget()
  % Drops the values of global and persistent variables, so that none passes to the next trial.
  evalin('base', 'clear');
  clear global
  clear functions
end

function run_trial(in, out, sizes)
  name = getenv('NESDIST_SOLVER');
  inputs = nargin(name);  % which reads the file, and so finds any fault in its syntax
  n = sizes(1);
  if n == 0, return; end
  m = sizes(2);
  budget = sizes(3);
  problem.lower = fread(in, [1, n], 'double');
  problem.upper = fread(in, [1, n], 'double');
  settings = jsondecode(char(fread(in, [1, sizes(5)], 'double')));
  is_octave = exist('OCTAVE_VERSION', 'builtin') > 0;
  problem.residuals = @(x) residuals(in, out, n, m, is_octave, x);
  problem.answer = @(points) answer(out, n, points);
  problem.log = @(varargin) record(out, n, varargin);
  problem.remaining = @() remaining(in, out);
  problem.evaluations = @() budget - remaining(in, out);
  seed(sizes(4), is_octave);

  given = {problem, budget, settings};
  if inputs >= 0, given = given(1:min(inputs, 3)); end
  if nargout(name) == 0
    feval(name, given{:});
  else
    answer(out, n, feval(name, given{:}));
  end
end

function seed(value, is_octave)
  if ~is_octave
    rng(value, 'twister');
    return
  end
  kinds = {'rand', 'randn', 'rande', 'randg', 'randp'};
  for k = 1:numel(kinds)  % each has a generator of its own, and they must not run in step
    feval(kinds{k}, 'state', [value, k]);
  end
end

function f = residuals(in, out, n, m, is_octave, x)
  [count, width] = size(x);
  if width ~= n || ~isreal(x)
    x = as_rows(x, n);
    count = size(x, 1);
  end
  fwrite(out, [1, count], 'double');
  fwrite(out, x.', 'double');
  if is_octave, fflush(out); end
  left = fread(in, 1, 'double');
  f = fread(in, [m, count], 'double').';
  if left < 0, error('nesdist:stopped', 'the budget is spent'); end
end

function answer(out, n, points)
  rows = as_rows(points, n).';
  send(out, [2, size(rows, 2), double(rows(:)).']);
end

function record(out, n, pairs)
  if mod(numel(pairs), 2) || ~iscellstr(pairs(1:2:end))
    error('problem.log takes names and values, as in problem.log(''step'', 0.1, ''population'', P)');
  end
  for k = 1:2:numel(pairs)
    name = double(unicode2native(pairs{k}, 'UTF-8'));
    value = pairs{k + 1};
    if isscalar(value) && isreal(value)
      send(out, [4, numel(name), name, double(value)]);
    else
      rows = as_rows(value, n).';
      send(out, [5, numel(name), name, size(rows, 2), double(rows(:)).']);
    end
  end
end

function count = remaining(in, out)
  send(out, [1, 0]);
  count = fread(in, 1, 'double');
  if count < 0, error('nesdist:stopped', 'the budget is spent'); end
end

function x = as_rows(x, n)
  if ~(isnumeric(x) || islogical(x)) || ~isreal(x)
    error('points must be real numbers, not complex ones or a %s', class(x));
  end
  if isempty(x) || (isvector(x) && (numel(x) == n || n == 1))
    x = reshape(x, [], n);
  end
  if ~ismatrix(x) || size(x, 2) ~= n
    error('a point has %d numbers, and each point is a row, but this has size %s', n, mat2str(size(x)));
  end
end

function send(out, numbers)
  fwrite(out, numbers, 'double');
  if exist('OCTAVE_VERSION', 'builtin'), fflush(out); end  % MATLAB flushes each write by itself
end

function text = described(failure)
  % The message of an error, after the last place in the solver's own files that it came through.
  text = strtrim(regexprep(failure.message, '\s+', ' '));
  root = fileparts(getenv('NESDIST_IN'));
  for frame = reshape(failure.stack, 1, [])
    if strncmp(frame.file, root, numel(root))
      text = sprintf('%s: line %d: %s', frame.file, frame.line, text);
      return
    end
  end
  if isempty(text), text = 'it raised an error with no message'; end
end
