import "@abraham/reflection";
import * as x509 from "@peculiar/x509";
import { hostname, networkInterfaces } from "node:os";
import { isWildcard } from "../client/machine.ts";

const ALGORITHM = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };

/** Every name and address by which this machine is known to itself. */
export function ownNames(listenHost: string): x509.JsonGeneralName[] {
  const names = ["localhost", hostname(), hostname().split(".")[0]].map((name) => name.toLowerCase());
  const addresses = Object.values(networkInterfaces()).flatMap((list) => list ?? []).map(({ address }) =>
    address
  );
  return [
    ...[...new Set(names)].filter((name) => /^\w([\w.-]*\w)?$/.test(name)).map((value) => ({
      type: "dns" as const,
      value,
    })),
    ...[...new Set(["127.0.0.1", "::1", listenHost, ...addresses])]
      .filter((address) => !isWildcard(address) && !/^fe80:|%/i.test(address))
      .map((value) => ({ type: "ip" as const, value })),
  ];
}

/** A new key and a certificate signed with it, as PEM. */
export async function makeCertificate(
  serverId: string,
  names: x509.JsonGeneralName[],
): Promise<{ certificatePem: string; keyPem: string }> {
  const keys = await crypto.subtle.generateKey(ALGORITHM, true, ["sign", "verify"]);
  const certificate = await x509.X509CertificateGenerator.createSelfSigned({
    name: [{ O: ["sm"] }, { CN: [`sm server ${serverId}`] }],
    // Trust rests on the pin. A wrong clock or a forgotten renewal must not stop replication.
    notBefore: new Date("1970-01-02T00:00:00Z"),
    notAfter: new Date("9999-12-31T23:59:59Z"),
    signingAlgorithm: ALGORITHM,
    keys,
    extensions: [
      // Not an authority: whoever trusts this file trusts this server alone.
      new x509.BasicConstraintsExtension(false, undefined, true),
      new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth]),
      new x509.SubjectAlternativeNameExtension(names),
      await x509.SubjectKeyIdentifierExtension.create(keys.publicKey),
    ],
  });
  const key = await crypto.subtle.exportKey("pkcs8", keys.privateKey);
  return {
    certificatePem: `${certificate.toString("pem")}\n`,
    keyPem: `${x509.PemConverter.encode(key, "PRIVATE KEY")}\n`,
  };
}
