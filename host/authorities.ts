/** The certificate authorities that a TLS connection trusts. */
import { X509Certificate } from 'node:crypto';

const certificateBlock = /-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----/g;

/** OpenSSL's trust settings, in DER: SEQUENCE { SEQUENCE { serverAuth, clientAuth } }. */
const trustedForTls = Buffer.from('3016301406082b0601050507030106082b06010505070302', 'hex');

/**
 * OpenSSL ends a chain only at a root, and trusting the root would admit all that its other
 * intermediates have signed. Node.js's `allowPartialTrustChain` lifts that rule for clients, but its
 * servers drop the option. So each intermediate is rewritten as a TRUSTED CERTIFICATE, at which a
 * chain may end everywhere. The rest of the text is left as it is.
 */
export function trustIntermediates(pem: string): string {
  return pem.replace(certificateBlock, (block) => {
    const certificate = readIfValid(block);
    if (certificate?.ca !== true || certificate.checkIssued(certificate)) return block;
    // OpenSSL does not look at the dates of a certificate that is trusted in this way.
    if (!isInDate(certificate)) return block;
    const text = Buffer.concat([certificate.raw, trustedForTls]).toString('base64');
    const lines = text.replace(/.{1,64}/g, '$&\n');
    return `-----BEGIN TRUSTED CERTIFICATE-----\n${lines}-----END TRUSTED CERTIFICATE-----`;
  });
}

export function certificatesIn(pem: string): X509Certificate[] {
  return (pem.match(certificateBlock) ?? []).flatMap((block) => readIfValid(block) ?? []);
}

export function isInDate({ validFrom, validTo }: X509Certificate): boolean {
  return Date.parse(validFrom) <= Date.now() && Date.now() <= Date.parse(validTo);
}

function readIfValid(block: string): X509Certificate | undefined {
  try {
    return new X509Certificate(block);
  } catch {
    return undefined;
  }
}
