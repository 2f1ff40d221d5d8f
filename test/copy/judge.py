# Fills or reads an account with Python's own IMAP client, which shares no code with Postwire.
# The request is JSON on standard input. Folder names are as they go over the wire.
import imaplib
import json
import re
import sys
import time

request = json.load(sys.stdin)
client = imaplib.IMAP4("127.0.0.1", request["port"])
client.login(request["user"], request["password"])
quoted = lambda name: '"%s"' % re.sub(r'(["\\])', r"\\\1", name)

for name, messages in request["fill"].items():
    if name != "INBOX":
        client.create(quoted(name))
    for message in messages:
        flags = "(%s)" % " ".join(message["flags"])
        status, text = client.append(quoted(name), flags, message["date"], message["text"].encode("latin1"))
        assert status == "OK", text

account = {}
for line in client.list()[1]:
    attributes, name = re.match(rb'\((.*?)\) \S+ (.*)', line[0] if isinstance(line, tuple) else line).groups()
    name = line[1] if isinstance(line, tuple) else re.sub(rb"\\(.)", rb"\1", name.strip(b'"'))
    if b"\\noselect" in attributes.lower():
        continue
    count = int(client.select(quoted(name.decode()), readonly=True)[1][0])
    replies = client.fetch("1:*", "(FLAGS INTERNALDATE BODY.PEEK[])")[1] if count else []
    account[name.decode()] = [
        {
            "text": reply[1].decode("latin1").replace("\r\n", "\n"),
            "flags": sorted(flag.decode() for flag in imaplib.ParseFlags(reply[0]) if flag != b"\\Recent"),
            "date": int(time.mktime(imaplib.Internaldate2tuple(reply[0]))),
        }
        for reply in replies
        if isinstance(reply, tuple)
    ]
json.dump(account, sys.stdout)
