/** Gives each port of each service a free one on loopback, and rewrites text to match. */
export class Ports {
  readonly #services: string[];
  readonly #free: string[];
  readonly #given = new Map<string, string>();

  constructor(services: string[], freeAddresses: string[]) {
    this.#services = services;
    this.#free = freeAddresses;
  }

  /** For a server that has chosen its own. */
  assign(service: string, port: number, url: string): void {
    this.#given.set(`${service}:${port}`, new URL(url).host);
  }

  addressOf(service: string, port: string): string {
    const key = `${service}:${port}`;
    const address = this.#given.get(key) ?? this.#free.pop();
    if (address === undefined) throw new Error(`no free address is left for ${key}`);
    this.#given.set(key, address);
    return address;
  }

  /** As seen from inside `self`. Afterwards it names no host but loopback. */
  rewrite(text: string, self: string): string {
    const addresses = /(?<![\w.-])([\w.-]+):(\d{4,5})\b/g;
    return text
      .replace(addresses, (_whole, host: string, port: string) => {
        if (['0.0.0.0', '127.0.0.1', 'localhost'].includes(host)) return this.addressOf(self, port);
        if (this.#services.includes(host)) return this.addressOf(host, port);
        throw new Error(`${self} names ${host}, which is no service`);
      })
      .replace(/(?<=--port=)\d+/g, (port) => this.addressOf(self, port).split(':')[1]);
  }
}
