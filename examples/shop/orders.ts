export interface Card {
  bank: string;
  token: string;
}

export interface Order {
  items: string[];
  card: Card;
}

/** The last one fails. */
export const ORDERS: Order[] = [
  { items: ["kettle"], card: { bank: "north", token: "tok_4242" } },
  { items: ["teapot", "cup", "cup"], card: { bank: "south", token: "tok_1881" } },
  { items: ["cup"], card: { bank: "offline", token: "tok_0002" } },
];

/** Resolves to the response's status. */
export async function placeOrder(shopUrl: string, order: Order): Promise<number> {
  const response = await fetch(`${shopUrl}/checkout`, {
    method: "POST",
    body: JSON.stringify(order),
    signal: AbortSignal.timeout(30_000),
  });
  await response.arrayBuffer();
  return response.status;
}
