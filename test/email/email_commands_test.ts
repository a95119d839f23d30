import assert from "node:assert/strict";
import { Mailbox } from "../support/mailbox.ts";
import { mustRun, reservePorts, TestServer } from "../support/mod.ts";

Deno.test("the EMAIL commands", async (t) => {
  await using mailbox = await Mailbox.start();
  await using server = await TestServer.start();
  const dtcl = async (script: string) => (await server.dtcl(`SOURCE localhost; ${script}`)).stdout;
  const refused = async (script: string) => {
    const { code, stderr } = await server.sm(["dtcl", "-c", `SOURCE localhost; ${script}`]);
    assert.equal(code, 1, stderr);
    return stderr;
  };
  const host = `127.0.0.1:${mailbox.port}`;

  await t.step("a wrong password fails the test mail, and no password can be read back", async () => {
    assert.match(await refused("EMAIL TEST"), /No mail server is set/);
    const said = await refused(`EMAIL MAILSERVER ${host} me hunter2; EMAIL TEST SENDTO "a@example.org"`);
    assert.match(said, /refused the login/);
    assert.deepEqual(mailbox.passwords, ["hunter2"]);
    const seen = [
      said,
      await refused("GET EmailPassword"),
      (await server.api("GET", "/v1/email")).text,
      (await server.api("GET", "/v1/settings")).text,
      await mustRun(["grep", "-r", "", `${server.stateDir}/logs`]),
    ];
    assert.ok(!seen.join().includes("hunter2"));
  });

  await t.step("a mail server that is away is reported with the cause", async () => {
    using unused = reservePorts();
    assert.match(
      await refused(`EMAIL MAILSERVER localhost:${unused.port}; EMAIL TEST SENDTO "a@example.org"`),
      /ECONNREFUSED/,
    );
  });

  await t.step("a test mail goes over STARTTLS, with the login, the sender and the recipients", async () => {
    await dtcl(`EMAIL MAILSERVER ${host} me right; EMAIL FROMADDRESS alpha@example.org
      EMAIL ADD a@example.org; EMAIL ADD A@example.org; EMAIL ADD b@example.org; EMAIL ADD c@example.org
      EMAIL REMOVE b@example.org; EMAIL TEST TEXT "Grüße"; EMAIL TEST SENDTO "x@example.org,y@example.org"`);
    const [{ secure, user, from, to, subject }, second] = mailbox.mails.splice(0);
    assert.deepEqual({ secure, user, from, to, subject }, {
      secure: true,
      user: "me",
      from: "alpha@example.org",
      to: ["a@example.org", "c@example.org"],
      subject: `sm : ${Deno.hostname()} : info : 0 : Grüße`,
    });
    assert.deepEqual(second.to, ["x@example.org", "y@example.org"]);
  });

  await t.step("bad values are named, and change nothing", async () => {
    const before = (await server.api("GET", "/v1/email")).body;
    assert.match(await refused("EMAIL ADD nobody"), /"nobody" is not a mail address/);
    assert.match(await refused("EMAIL REMOVE z@example.org"), /z@example.org is not a recipient/);
    assert.match(await refused('EMAIL MAILSERVER "localhost:99999"'), /99999.*1 to 65535/);
    assert.match(await refused('EMAIL SETFILTERINCLUDE INFO EXCLUDEIDS "9-4"'), /"9-4" is not an event ID/);
    assert.deepEqual((await server.api("GET", "/v1/email")).body, before);
  });

  await t.step(
    "events are mailed as the switch, the filter and the subject say, also after a restart",
    async () => {
      await dtcl(
        `EMAIL SETFILTERINCLUDE INFO, ERROR EXCLUDEIDS "1-5999,6301"; EMAIL SUBJECT PREFIX Site NODESCRIPTION
      STATSLOG START localhost; EMAIL ENABLE; STATSLOG STOP localhost; STATSLOG START localhost`,
      );
      await mailbox.receive(/^Site/);
      await server.restart();
      assert.match(await dtcl("EMAIL FILTER"), /Severities: INFO, ERROR\nExcluded IDs: 1-5999,6301/);
      await dtcl(`EMAIL SUBJECT NOPREFIX DESCRIPTION; EMAIL DISABLE; STATSLOG START localhost EVERY 1 hours
      EMAIL ENABLE; STATSLOG START localhost EVERY 2 hours`);
      await mailbox.receive(/7200 s/);
      assert.deepEqual(mailbox.mails.map(({ subject }) => subject.replace(/".*"/, "…")), [
        `Site : ${Deno.hostname()} : info : 6300`,
        `${Deno.hostname()} : info : 6300 : Logging statistics to … every 7200 s`,
      ]);
    },
  );
});
