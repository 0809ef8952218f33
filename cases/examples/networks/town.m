function mpc = town
% A made-up 20 kV feeder. Bus 6 is a new estate that no line reaches yet.
mpc.version = '2';
mpc.baseMVA = 10;

%   bus type  Pd   Qd   Gs  Bs  area  Vm    Va  baseKV zone Vmax  Vmin
mpc.bus = [
    1    3    0    0     0   0   1    1.02  0    20     1   1.02  1.02;
    2    1    2.5  0.8   0   0   1    1     0    20     1   1.05  0.95;
    3    1    2.0  0.6   0   0   1    1     0    20     1   1.05  0.95;
    4    1    1.5  0.5   0   0   1    1     0    20     1   1.05  0.95;
    5    1    2.0  0.6   0   0   1    1     0    20     1   1.05  0.95;
    6    1    2.0  0.6   0   0   1    1     0    20     1   1.05  0.95;
];

% The generator at bus 1 stands for the substation.
%   bus  Pg  Qg  Qmax  Qmin  Vg    mBase status Pmax Pmin
mpc.gen = [
    1    0   0    8    -8    1.02   10     1     16   0;
];

%   model start stop  n  per MWh  per h
mpc.gencost = [
    2      0     0    2    50      0;
];

%   from to   r      x      b   rateA rateB rateC tap shift status angmin angmax
mpc.branch = [
    1    2   0.008  0.012   0    14    0     0     0    0     1    -360   360;
    2    3   0.015  0.015   0     7    0     0     0    0     1    -360   360;
    3    4   0.020  0.015   0     3    0     0     0    0     1    -360   360;
    2    5   0.015  0.015   0     6    0     0     0    0     1    -360   360;
];

% Two routes to the estate, each with the cost of a year. The cheaper one would overload line 3-4.
mpc.ne_branch = [
    4    6   0.010  0.008   0     4    0     0     0    0     1    -360   360   25000;
    5    6   0.018  0.014   0     4    0     0     0    0     1    -360   360   40000;
];
