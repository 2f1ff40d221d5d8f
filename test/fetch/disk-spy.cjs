// Preloaded into the command. With KILL_AT=N it dies by SIGKILL at its Nth change to the disk, halfway
// through if that is a write. With DISK_LOG it lists the changes, and the commands sent, in their order.
// With FAIL=call:pattern:CODE that call fails on matching paths.
const fs = require("node:fs");
const { Socket } = require("node:net");

const { KILL_AT, DISK_LOG, FAIL = "" } = process.env;
const [failingCall, failingPath, failingCode] = FAIL.split(":");
const real = { ...fs };
const log = DISK_LOG && real.openSync(DISK_LOG, "a");
const paths = new Map();
let changes = 0;

function note(...event) {
  if (log) real.writeSync(log, `${JSON.stringify(event)}\n`);
}

function change(call, path, tear) {
  if (++changes === Number(KILL_AT)) {
    tear?.();
    process.kill(process.pid, "SIGKILL");
  }
  if (call !== failingCall || !new RegExp(failingPath).test(path)) return undefined;
  return Object.assign(new Error(failingCode), {
    code: failingCode,
    errno: -require("node:os").constants.errno[failingCode],
    syscall: call,
  });
}

fs.openSync = (path, ...rest) => {
  const descriptor = real.openSync(path, ...rest);
  paths.set(descriptor, path);
  return descriptor;
};
fs.writeSync = (descriptor, bytes, ...rest) => {
  const path = paths.get(descriptor);
  const error =
    path && change("write", path, () => real.writeSync(descriptor, bytes, 0, bytes.length >> 1, rest[2]));
  if (error) throw error;
  if (path) note("write", path, /ledger/.test(path) ? String(bytes) : "");
  return real.writeSync(descriptor, bytes, ...rest);
};
fs.fsync = (descriptor, done) => {
  const path = paths.get(descriptor);
  const failure = change("fsync", path);
  const id = changes;
  note("fsync", path, id);
  real.fsync(descriptor, (error) => {
    note("synced", path, id);
    done(failure ?? error);
  });
};
for (const call of ["renameSync", "rmSync", "linkSync", "ftruncateSync"]) {
  fs[call] = (...args) => {
    change(call, args[0]);
    note(call, ...args);
    return real[call](...args);
  };
}
const { write } = Socket.prototype;
Socket.prototype.write = function (data, ...rest) {
  if (String(data).startsWith("DELE ")) note("DELE");
  return write.call(this, data, ...rest);
};
require("node:module").syncBuiltinESMExports();
