import type { Connect, ConnectReply, Request, ServerMessage } from "../../../src/generated/client.js";
import type { FrameWriter } from "../../../src/net/frame-writer.js";

/** The client's side of a wire protocol. */
export interface Protocol {
  readonly name: "native" | "ZooKeeper";
  writeConnect(output: FrameWriter, connect: Connect): void;
  writeCall(output: FrameWriter, request: Request, number: number, acknowledged: number): void;
  readConnectReply(
    frame: Buffer,
  ): Pick<Extract<ConnectReply, { kind: "connected" }>, "sessionId" | "password"> | null;
  /** `awaited` is the oldest unanswered request. */
  readMessage(frame: Buffer, awaited: Request | undefined): ServerMessage;
}
