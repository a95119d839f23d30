import { createPrivateKey, X509Certificate } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { messageOf, SmError } from "../errors/sm_error.ts";
import type { Events } from "../events/event.ts";
import { DATA_NAME_SUFFIX } from "../link/dial_link.ts";
import { unusableStateFolder } from "../store/state_folder.ts";
import type { Store } from "../store/store.ts";
import { SERVER_EVENTS } from "./events.ts";
import type { Certificate } from "./server.ts";

const EXPIRY_WARNING_MS = 30 * 86_400_000;

/** The PEM files of a certificate and its key. */
export interface CertificateFiles {
  certificate: string;
  key: string;
}

function filesIn(folder: string): CertificateFiles {
  return { certificate: join(folder, "cert.pem"), key: join(folder, "key.pem") };
}

/** The files in `tls` under the state folder. They are made if that folder is missing, and never replaced. */
export async function ownCertificateFiles(store: Store, listenHost: string): Promise<CertificateFiles> {
  const folder = join(store.folder, "tls");
  if (existsSync(folder)) return filesIn(folder);
  const { makeCertificate, ownNames } = await import("./make_certificate.ts");
  const { certificatePem, keyPem } = await makeCertificate(store.serverId, ownNames(listenHost));
  try {
    // One rename, so that a crash never leaves a certificate without its key.
    const draft = `${folder}.new`;
    rmSync(draft, { recursive: true, force: true });
    mkdirSync(draft, { mode: 0o700 });
    writeFileSync(filesIn(draft).key, keyPem, { mode: 0o600 });
    writeFileSync(filesIn(draft).certificate, certificatePem, { mode: 0o600 });
    for (const path of [...Object.values(filesIn(draft)), draft]) makeDurable(path);
    renameSync(draft, folder);
    makeDurable(store.folder);
  } catch (error) {
    throw unusableStateFolder(store.folder, error);
  }
  return filesIn(folder);
}

function makeDurable(path: string): void {
  using file = Deno.openSync(path);
  file.syncSync();
}

/** Reads the PEM blocks of one kind, passing over a byte-order mark, comments and blocks of other kinds. */
function readPem<T>(path: string, what: string, label: RegExp, decode: (pem: string) => T): [string, T] {
  try {
    const blocks = [...readFileSync(path, "utf8").matchAll(/-----BEGIN ([A-Z ]+)-----.*?-----END \1-----/gs)];
    const pem = blocks.filter(([, name]) => label.test(name)).map(([block]) =>
      `${block.replaceAll("\r", "")}\n`
    ).join("");
    if (pem === "") throw new Error("it holds none");
    return [pem, decode(pem)];
  } catch (error) {
    const advice = "It must be PEM, with no passphrase";
    throw new SmError("badParameter", `Cannot read a ${what} from ${path}: ${messageOf(error)}. ${advice}.`);
  }
}

/** Reads a certificate and its key, and checks that they belong together. */
export function readCertificate(files: CertificateFiles): Certificate {
  const [certificatePem, leaf] = readPem(
    files.certificate,
    "certificate",
    /^CERTIFICATE$/,
    (pem) => new X509Certificate(pem),
  );
  const [keyPem, key] = readPem(files.key, "private key", /^(RSA |EC )?PRIVATE KEY$/, createPrivateKey);
  if (!leaf.checkPrivateKey(key)) {
    throw new SmError(
      "badParameter",
      `The key ${files.key} does not belong to the first certificate in ${files.certificate}. Name a matching pair.`,
    );
  }
  return { certificatePem, keyPem, fingerprint: leaf.fingerprint256 };
}

/** Logs the fingerprint that clients will be shown, and warns of a certificate that is running out. */
export function reportCertificate(certificate: Certificate, files: CertificateFiles, events: Events): void {
  events.emit(
    SERVER_EVENTS.certificate,
    `Certificate ${files.certificate}, SHA-256 fingerprint ${certificate.fingerprint}`,
  );
  const { validTo } = new X509Certificate(certificate.certificatePem);
  if (Date.parse(validTo) < Date.now() + EXPIRY_WARNING_MS) {
    events.emit(
      SERVER_EVENTS.certificateExpiring,
      `The certificate is valid only until ${validTo}. Renew it`,
    );
  }
}

/** The certificate of the data port. Sources get it with their grant, so the operator's may change without them. */
export async function dataCertificate(store: Store): Promise<Omit<Certificate, "fingerprint">> {
  const table = store.table<Omit<Certificate, "fingerprint">>("certificates");
  const stored = await table.get("data");
  if (stored) return stored;
  const { makeCertificate } = await import("./make_certificate.ts");
  const made = await makeCertificate(store.serverId, [{
    type: "dns",
    value: `data-${store.serverId}${DATA_NAME_SUFFIX}`,
  }]);
  await table.put("data", made);
  return made;
}
