import assert from "node:assert/strict";
import { complete } from "../../src/dtcl/complete.ts";
import { decodeScript } from "../../src/dtcl/decode_script.ts";
import { maskSecrets } from "../../src/dtcl/secrets.ts";
import { grammar, mistake, read } from "./language.ts";

function same(text: string, ...others: string[]) {
  for (const other of others) assert.deepEqual(read(other), read(text), other);
}

Deno.test("CONNECT reads its three maps, the TDU, and options in any order", () => {
  assert.deepEqual(
    read("con data to [::1]:1100 map /a to /b, /c to “/d e” orphans compression 2, nomirror"),
    [
      "CONNECT: CONNECT repset=data TO target=[::1]:1100 MAP source_path=/a TO target_path=/b " +
      "source_path=/c TO target_path=/d e ORPHANS COMPRESSION level=2 NOMIRROR",
    ],
  );
  assert.deepEqual(
    read("connect a to b map base /x; connect a to tdu map exact; connect a to tdu f.sts nomirror"),
    [
      "CONNECT: CONNECT repset=a TO target=b MAP BASE path=/x",
      "CONNECT: CONNECT repset=a TO TDU MAP EXACT",
      "CONNECT: CONNECT repset=a TO TDU file=f.sts NOMIRROR",
    ],
  );
  assert.match(read("mirror start 1 different checksum, newer")[0], /DIFFERENT CHECKSUM NEWER$/);
  assert.match(mistake("connect a to b map exact mirror nomirror"), /^t:1:33: Expected/);
});

Deno.test("a line end ends a statement unless the next line continues it", () => {
  same(
    "connect a to b map exact mirror compression 1; mirror stop 1; compression list; version; source x",
    "connect a\nto b\nmap exact\n mirror\n , compression 1\nmirror stop 1\ncompression list\nversion\nsource x",
    "connect a to b map exact # one # mirror # two\r\n compression 1\r\n\r\nmirror stop 1;;compression list\rversion\nsou x",
  );
  same("connect a to b map /a to /b, /c to /d", "connect a to b map /a to /b\n/c to /d");
  same("repset display; $a = 1", "repset display\n$a = 1");
  same("repset display data", "repset display\n data;");
  assert.match(mistake("repset display\nexitt"), /^t:2:1: Unknown command "exitt". Did you mean EXIT\?/);
  assert.match(mistake("connect a to b map exact\nnomiror"), /Did you mean NOMIRROR\?/);
  assert.match(mistake("connect a to b map exact\ncompression x"), /^t:2:13: Expected <level>/);
});

Deno.test("keywords serve as names, and prefixes and short forms as keywords", () => {
  assert.deepEqual(
    read("source source; connect to to map map exact; conid list to list; login a token token b"),
    [
      "SOURCE: SOURCE machine=source",
      "CONNECT: CONNECT repset=to TO target=map MAP EXACT",
      "CONID: CONID repset=list TO target=list",
      "LOGIN: LOGIN machine=a user=token password=token domain=b",
    ],
  );
  same(
    "login a token b; repset rule add /a exclude, nonrecursive",
    "LogOn a token b; reps rul add /a exc nonrec",
  );
  same(
    "queuetask j to b onqueue = /a ontransmit = /b onreceive = /c onexecute = /d",
    "qtask j to b onq=/a ontrans=/b onrec=/c onexec=/d",
  );
  assert.match(mistake("rep list"), /REP could be REPSET or REPLICATION/);
  assert.match(mistake("connect a to b map exact nom"), /NOM could be NOMIRROR or NOMONITOR/);
});

Deno.test("bare arguments keep their text", () => {
  assert.deepEqual(
    read("login 10.0.0.1:1100 root 007; set LogDir=/a=b x; repset rule add /a/*.tmp; disconnect *"),
    [
      "LOGIN: LOGIN machine=10.0.0.1:1100 user=root password=007",
      "SET: SET setting=LogDir value=/a=b machine=x",
      "REPSET RULE ADD: REPSET RULE ADD path=/a/*.tmp",
      "DISCONNECT: DISCONNECT id=*",
    ],
  );
  assert.deepEqual(read('repset use "a\\ ""b"" # “c”"'), ['REPSET USE: REPSET USE name=a\\ "b" # “c”']);
  assert.match(mistake("repset rule add /data/#recycle exclude"), /^t:1:23: A "#" starts a comment/);
});

Deno.test("a mistake has its place, its line, a caret and the nearest word", () => {
  assert.equal(
    mistake("write 1\n\trepset rule add /a exclde\n").replace(/Expected .*\. Did/, "… Did"),
    "t:2:21: … Did you mean EXCLUDE?\n   repset rule add /a exclde\n                      ^",
  );
  const cases: [string, RegExp][] = [
    ["$x = conect a to b", /^t:1:6: Unknown command "conect". Did you mean CONNECT\?/],
    ['write "a', /^t:1:7: This string has no closing quote/],
    ["if 1 then\nwrite 1\n", /^t:1:1: This IF has no END/],
    ["write 1\nend", /^t:2:1: This END belongs to no/],
    ["if 1 thn write 1 end", /Did you mean THEN/],
    ["repset create\n\n", /^t:1:14: Expected <name>/],
    ["x = 1", /starts with "\$"/],
    ["write (1", /Expected "\)"/],
    ["write 99999999999999999", /too large/],
    [`write ${"(".repeat(5000)}1`, /may nest 200 deep/],
    [`write ${"not ".repeat(5000)}1`, /may nest 200 deep/],
    ["if 1 then ".repeat(5000), /may nest 200 deep/],
  ];
  for (const [text, expected] of cases) assert.match(mistake(text), expected);
});

Deno.test("passwords and tokens are starred, whether or not the line parses", () => {
  assert.equal(
    maskSecrets('login a root "s; 1" dom; logon b token abc; $Pass = xyz', grammar),
    "login a root ****** dom; logon b token ***; $Pass = ***",
  );
  for (
    const text of [
      "login a root hunter2 b c",
      'login a root "hunter2',
      "email mailserver m u hunter2; wrte 1",
    ]
  ) {
    assert.match(mistake(text), /\*{7}/);
    assert.doesNotMatch(mistake(text), /hunter2/);
  }
});

Deno.test("Tab offers what can come next", () => {
  const offers = (line: string) => complete(line, grammar, ["id"])[0];
  assert.deepEqual(offers("reps"), ["repset "]);
  assert.deepEqual(offers("source a; $x = REPSET RULE "), ["add ", "remove "]);
  assert.deepEqual(offers("if 1 then connect a to b map exact NOMI"), ["NOMIRROR "]);
  assert.deepEqual(offers("help mirror st"), ["start ", "stop "]);
  assert.deepEqual(offers("waitonsync $i"), ["$id "]);
  assert.deepEqual(offers('repset use "a'), []);
});

Deno.test("scripts are read in each encoding, and anything else is refused", () => {
  const text = "write “é€”";
  const utf16 = (little: boolean, mark: string) =>
    Uint8Array.from([...mark + text].flatMap((c) => {
      const pair = [c.charCodeAt(0) & 255, c.charCodeAt(0) >> 8];
      return little ? pair : pair.reverse();
    }));
  const utf8 = (from: string) => new TextEncoder().encode(from);
  const forms = [utf8(text), utf8(`\ufeff${text}`), Uint8Array.of(...utf8("write "), 0x93, 0xe9, 0x80, 0x94)];
  for (const little of [true, false]) forms.push(utf16(little, ""), utf16(little, "\ufeff"));
  for (const bytes of forms) assert.equal(decodeScript(bytes, "t"), text);
  assert.throws(() => decodeScript(Uint8Array.of(0xff, 0xfe, 0, 0, 65, 0, 0, 0), "t"), /Save it as UTF-8/);
  assert.throws(() => decodeScript(new Uint8Array(5 << 20), "t"), /larger than the 4 MiB/);
});
