export type { ListenAddress } from "./bind.ts";
export { Connection, type ConnectionOptions, type Endpoint } from "./connection.ts";
export {
  type DialOptions,
  type DialPathOptions,
  dial,
  dialOptionsOf,
  dialSocket,
  type SocketOptions,
} from "./dial.ts";
export { isLoopback, parseHostPort } from "./host.ts";
export {
  type Listener,
  type ListenOptions,
  type ListenSocketsOptions,
  listen,
  listenSockets,
} from "./listen.ts";
export { type ProxyAddress, ProxyError, proxyOf } from "./proxy/address.ts";
export { type Timeout, type Timeouts, timeoutsOf } from "./timeouts.ts";
export { type ChannelBinding, type TlsInfo, tlsInfoOf } from "./tls/info.ts";
export { TLS_OPTIONS, type TlsOptions, tlsOptionsOf } from "./tls/options.ts";
export { certificatePem, pemOf, privateKeyPem } from "./tls/pem.ts";
export type { ServerTlsOptions } from "./tls/server.ts";
