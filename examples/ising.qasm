// A quench of the transverse-field Ising chain on 16 spins: two Trotter steps from all spins up.
OPENQASM 2.0;
include "qelib1.inc";

gate bond(angle) a, b { cx a, b; rz(angle) b; cx a, b; }

qreg q[16];
creg c[16];

// Step 1: the field, then the even and the odd bonds.
rx(0.15) q;
bond(0.4) q[0], q[1]; bond(0.4) q[2], q[3]; bond(0.4) q[4], q[5];
bond(0.4) q[6], q[7]; bond(0.4) q[8], q[9]; bond(0.4) q[10], q[11];
bond(0.4) q[12], q[13]; bond(0.4) q[14], q[15];
bond(0.4) q[1], q[2]; bond(0.4) q[3], q[4]; bond(0.4) q[5], q[6];
bond(0.4) q[7], q[8]; bond(0.4) q[9], q[10]; bond(0.4) q[11], q[12];
bond(0.4) q[13], q[14];

// Step 2: the field, then the even and the odd bonds.
rx(0.3) q;
bond(0.4) q[0], q[1]; bond(0.4) q[2], q[3]; bond(0.4) q[4], q[5];
bond(0.4) q[6], q[7]; bond(0.4) q[8], q[9]; bond(0.4) q[10], q[11];
bond(0.4) q[12], q[13]; bond(0.4) q[14], q[15];
bond(0.4) q[1], q[2]; bond(0.4) q[3], q[4]; bond(0.4) q[5], q[6];
bond(0.4) q[7], q[8]; bond(0.4) q[9], q[10]; bond(0.4) q[11], q[12];
bond(0.4) q[13], q[14];

rx(0.15) q;
measure q -> c;
