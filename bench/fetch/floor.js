// The least that fetching into a Maildir can cost in Node with Postwire's order of writes: TLS, a hash of each message,
// LF line ends and every fsync. It handles no error and has no limits, so it is a yardstick and nothing more.
//
//     UV_THREADPOOL_SIZE=16 node floor.js PORT CA_FILE USER MAILDIR
const { hash } = process.getBuiltinModule("node:crypto");
const fs = process.getBuiltinModule("node:fs");
const { connect } = process.getBuiltinModule("node:tls");

const [port, caFile, user, maildir] = process.argv.slice(2);
const TERMINATOR = "\r\n.\r\n";
const GROUP = 128;
const synced = (descriptor) => new Promise((resolve) => fs.fsync(descriptor, resolve));

fs.mkdirSync(`${maildir}/staging`);
const [staging, inbox] = ["staging", "new"].map((name) => fs.openSync(`${maildir}/${name}`));
const ledger = fs.openSync(`${maildir}/ledger`, "a");
const staged = [];
let delivering = Promise.resolve();

async function deliver(group) {
  await Promise.all(group.map(({ descriptor }) => synced(descriptor)));
  for (const { descriptor } of group) fs.closeSync(descriptor);
  await synced(staging);
  fs.writeSync(ledger, `${JSON.stringify(group)}\n`);
  await synced(ledger);
  for (const { uid } of group) fs.renameSync(`${maildir}/staging/${uid}`, `${maildir}/new/${uid}`);
  await Promise.all([staging, inbox].map(synced));
}

function stage(uid, bytes, isLast) {
  const descriptor = fs.openSync(`${maildir}/staging/${uid}`, "wx", 0o600);
  fs.writeSync(
    descriptor,
    bytes.toString("latin1").replaceAll("\r\n", "\n").replaceAll("\n..", "\n."),
    0,
    "latin1",
  );
  if (staged.push({ uid, hash: hash("sha256", bytes), descriptor }) < GROUP && !isLast) return;
  const group = staged.splice(0);
  delivering = delivering.then(() => deliver(group));
}

const socket = connect({ host: "localhost", port: Number(port), ca: fs.readFileSync(caFile) }).setNoDelay();
const opening = [`AUTH PLAIN ${btoa(`\0${user}\0${process.env.POSTWIRE_PASSWORD}`)}\r\n`, "UIDL\r\n"];
let uids;
let next = 0;
let unread = Buffer.alloc(0);

function take(reply) {
  const content = reply.subarray(reply.indexOf("\n") + 1);
  if (uids) stage(uids[next], content, ++next === uids.length);
  else {
    uids = content.toString().match(/(?<= )\S+/g);
    socket.write(uids.map((_, index) => `RETR ${index + 1}\r\n`).join(""));
  }
  if (next === uids.length) socket.end("QUIT\r\n");
}

socket.on("data", (chunk) => {
  if (opening.length > 0) return socket.write(opening.shift());
  const searched = Math.max(unread.length - TERMINATOR.length, 0);
  unread = unread.length > 0 ? Buffer.concat([unread, chunk]) : chunk;
  for (let end = unread.indexOf(TERMINATOR, searched); end >= 0; end = unread.indexOf(TERMINATOR)) {
    take(unread.subarray(0, end + 2));
    unread = unread.subarray(end + TERMINATOR.length);
  }
});
