package cluster

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strconv"
	"strings"

	"github.com/nats-io/nats.go"
)

// The server refuses a subscription or a publication only afterwards, and tells the
// connection's error handler, which is the user's. All that a node can see is the
// connection's last error, which may be old, or about something else, or overwritten.

// opEcho marks a message that an inbox sends to itself.
const opEcho = "echo"

var errNotSubscribed = errors.New("the server has refused the subscription")

// denial returns the connection's last error if that is no longer before, and is a lack
// of permission for a subject that contains one of parts.
func (n *Node) denial(before error, parts ...string) error {
	last := n.conn.LastError()
	if errors.Is(last, nats.ErrPermissionViolation) && !errors.Is(last, before) &&
		slices.ContainsFunc(parts, func(part string) bool { return strings.Contains(last.Error(), part) }) {
		return last
	}
	return nil
}

// anyDenial is denial for all that a node uses, and for the limit on subscriptions.
func (n *Node) anyDenial(before error) error {
	if last := n.conn.LastError(); errors.Is(last, nats.ErrMaxSubscriptionsExceeded) && !errors.Is(last, before) {
		return last
	}
	replies := nats.InboxPrefix
	if n.conn.Opts.InboxPrefix != "" {
		replies = n.conn.Opts.InboxPrefix + "."
	}
	return n.denial(before, n.ns.subject(""), n.ns.leaseBucket(), n.ns.stateBucket(), ".API.INFO", replies)
}

// verify returns nil if the server has the subscription, and errNotSubscribed if it has
// not. before is the connection's last error from before it was asked to.
func (in *inbox) verify(ctx context.Context, before error) error {
	conn, subject := in.node.conn, strconv.Quote(in.sub.Subject)
	for {
		reconnects := conn.Stats().Reconnects
		if err := conn.FlushWithContext(ctx); err != nil {
			return err
		}
		cause := conn.LastError()
		accepted := cause == nil
		if !accepted && in.node.denial(before, "Subscription to "+subject) == nil {
			var err error
			if accepted, err = in.echo(ctx); err != nil {
				return err
			}
			if !accepted && in.node.denial(cause, "Publish to "+subject) != nil { // then the silence proves nothing
				accepted = !errors.Is(cause, nats.ErrMaxSubscriptionsExceeded) || errors.Is(cause, before)
			}
		}
		switch {
		case conn.Stats().Reconnects != reconnects: // which clears the error, and may lose the echo
		case accepted:
			return nil
		default:
			return fmt.Errorf("%w to %s: %w", errNotSubscribed, in.sub.Subject, cause)
		}
	}
}

// echo reports whether a message to the inbox arrives. The server sends it back before
// it answers the flush.
func (in *inbox) echo(ctx context.Context) (bool, error) {
	conn, echoes := in.node.conn, in.echoes.Load()
	dropped, _ := in.sub.Dropped()
	if err := conn.PublishMsg(&nats.Msg{Subject: in.sub.Subject, Header: nats.Header{headerOp: {opEcho}}}); err != nil {
		return false, err
	}
	if err := conn.FlushWithContext(ctx); err != nil {
		return false, err
	}
	for delay := (backoff{}); ; {
		pending, _, err := in.sub.Pending() // first, since it counts the echo until echoes does
		droppedNow, _ := in.sub.Dropped()
		if arrived := in.echoes.Load() > echoes || droppedNow > dropped; arrived || pending <= 0 {
			return arrived, err
		}
		if !delay.wait(ctx) {
			return false, ctx.Err()
		}
	}
}

// audit ends an inbox that the server has refused, so that a name or kind gives up its
// lease and draws no more requests. It returns an error if it cannot tell.
func (in *inbox) audit(ctx context.Context, before error) error {
	err := in.verify(ctx, before)
	if _, open := in.node.inboxes.Load(in); !open {
		return nil
	}
	if !errors.Is(err, errNotSubscribed) {
		return err
	}
	if in.to == "" {
		in.node.warn("cluster: the node hears no notices, and relies on polling", "error", err)
	} else {
		in.node.logs.Log(slog.LevelError, "cluster: the node can no longer listen", "", in.to, "to", in.to, "error", err)
	}
	in.node.inboxes.Delete(in)
	_ = in.sub.Drain() // fails only if it has ended already
	return nil
}
