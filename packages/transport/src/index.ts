export { Connection, type ConnectionOptions } from "./connection.ts";
export { type DialOptions, dial, dialSocket } from "./dial.ts";
export { type ProxyAddress, ProxyError, proxyOf } from "./proxy.ts";
export { type Timeout, type Timeouts, timeoutsOf } from "./timeouts.ts";
export type { TlsOptions } from "./tls-client.ts";
export { type ChannelBinding, type TlsInfo, tlsInfoOf } from "./tls-info.ts";
