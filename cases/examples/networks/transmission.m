function mpc = transmission
% A made-up 110 kV ring. Cheap power at bus 1 cannot all reach the loads at buses 3 to 5.
mpc.version = '2';
mpc.baseMVA = 100;

%   bus type  Pd   Qd  Gs  Bs  area  Vm  Va  baseKV zone Vmax  Vmin
mpc.bus = [
    1    3     0    0   0   0   1    1   0    110    1   1.1   0.9;
    2    1    20    5   0   0   1    1   0    110    1   1.1   0.9;
    3    1    50   12   0   0   1    1   0    110    1   1.1   0.9;
    4    2    40   10   0   0   1    1   0    110    1   1.1   0.9;
    5    1    30    8   0   0   1    1   0    110    1   1.1   0.9;
];

%   bus  Pg  Qg  Qmax  Qmin  Vg  mBase status Pmax Pmin
mpc.gen = [
    1    0   0   100   -100  1   100     1    200   0;
    4    0   0    60    -60  1   100     1     80   0;
];

%   model start stop  n  per MWh  per h
mpc.gencost = [
    2      0     0    2    30      0;
    2      0     0    2    85      0;
];

%   from to   r      x     b     rateA rateB rateC tap shift status angmin angmax
mpc.branch = [
    1    2   0.015  0.06  0.01    70    0     0     0    0     1    -360   360;
    2    3   0.015  0.06  0.01    70    0     0     0    0     1    -360   360;
    3    4   0.020  0.08  0.01    70    0     0     0    0     1    -360   360;
    4    5   0.020  0.08  0.01    70    0     0     0    0     1    -360   360;
    1    5   0.025  0.10  0.01    70    0     0     0    0     1    -360   360;
];

% Candidates: the columns of mpc.branch, then the cost of a year.
mpc.ne_branch = [
    1    3   0.025  0.10  0.01    70    0     0     0    0     1    -360   360   900000;
    1    4   0.035  0.14  0.01    70    0     0     0    0     1    -360   360  1400000;
];
