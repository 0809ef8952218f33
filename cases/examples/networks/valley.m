function mpc = valley
% A made-up 20 kV feeder. Bus 5 is a hydro plant that no line reaches yet.
mpc.version = '2';
mpc.baseMVA = 10;

%   bus type  Pd   Qd   Gs  Bs  area  Vm  Va  baseKV zone Vmax  Vmin
mpc.bus = [
    1    3    0    0     0   0   1    1   0    20     1   1     1;
    2    1    1.5  0.5   0   0   1    1   0    20     1   1.05  0.95;
    3    1    1.5  0.4   0   0   1    1   0    20     1   1.05  0.95;
    4    1    1.0  0.3   0   0   1    1   0    20     1   1.05  0.95;
    5    1    0    0     0   0   1    1   0    20     1   1.05  0.95;
];

% The generator at bus 1 stands for the substation.
%   bus  Pg  Qg  Qmax  Qmin  Vg  mBase status Pmax Pmin
mpc.gen = [
    1    0   0    5    -5    1    10     1     10   0;
    5    0   0    0     0    1    10     1      3   0;
];

%   model start stop  n  per MWh  per h
mpc.gencost = [
    2      0     0    2    50      0;
    2      0     0    2     5      0;
];

%   from to   r      x      b   rateA rateB rateC tap shift status angmin angmax
mpc.branch = [
    1    2   0.020  0.020   0     8    0     0     0    0     1    -360   360;
    2    3   0.030  0.025   0     5    0     0     0    0     1    -360   360;
    3    4   0.030  0.025   0     5    0     0     0    0     1    -360   360;
];

% The line to the plant, with the cost of a year. It pays if power from the grid is dear enough.
mpc.ne_branch = [
    4    5   0.030  0.025   0     4    0     0     0    0     1    -360   360   300000;
];
