import { localAddress } from '../../proto/address.js';
import type { Config } from '../../runtime/config/config.js';
import { readLiveRecords } from '../../runtime/project/address-record.js';

/** Where this project's coordinators should be found, whether or not they are there. */
export function coordinatorAddresses(config: Config): string[] {
  const recorded = readLiveRecords(config).map(({ address }) => address);
  const listen = config.coordinatorListen();
  const configured = listen === undefined ? [] : [localAddress(listen)];
  return config.coordinatorAddresses() ?? (recorded.length > 0 ? recorded : configured);
}
