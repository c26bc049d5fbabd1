declare module "proxy-from-env" {
  /** Empty if the URL is not to be proxied. */
  export function getProxyForUrl(url: string): string;
}
