package cluster

import (
	"context"
	"fmt"
	"sync"

	"github.com/nats-io/nats.go"
)

// claim makes holder the owner of a key, and returns its record.
//
// It reads the record, sees to it that the owner named there has no actor for the key,
// and writes its own name on condition that the record is unchanged. Every actor begins
// with such a write. So if the old owner has started another meanwhile, one of the two
// claims fails; and once this one has succeeded, no write of an earlier actor can.
//
// It writes nothing for an absent key unless create is set, or if the store has no room for
// the claim. All that follows is still conditional on the revision that it has read.
func (h *hosting) claim(ctx context.Context, holder, key string, create bool) (f fetched, claimed bool, err error) {
	n := h.node
	ctx, cancel := n.attempt(ctx)
	defer cancel()
	for delay := (backoff{}); ; {
		if f, err = h.readForClaim(ctx, holder, key); err != nil || f.absent() && !create {
			return f, false, err
		}
		// Version 1 has no place for a floor, and an older node begins a record without the horizon.
		if f.Version == 1 && !f.Blank() {
			if err := h.horizon.inherit(ctx, &f); err != nil {
				return f, false, err
			}
		}
		f.Owner = holder
		if h.upgrade.settled() {
			f.Version = 2
		}
		data := f.Bytes()
		revision, err := h.records.swap(ctx, stateKey(h.token, key), data, f.revision)
		switch {
		case err == nil:
			f.revision, f.size = revision, len(data)
		case refusal(err) != nil && !f.absent(): // a request may yet make room
		case conflict(err) && delay.wait(ctx):
			continue
		default:
			return f, false, err
		}
		if claimed = err == nil; f.Blank() {
			err = h.horizon.inherit(ctx, &f)
			return f, claimed, err
		}
		return f, claimed, nil
	}
}

func (h *hosting) readForClaim(ctx context.Context, holder, key string) (fetched, error) {
	codec := h.node.codec.Name()
	f, err := h.records.fetch(ctx, stateKey(h.token, key))
	switch {
	case err != nil:
	case f.absent():
		f.Version, f.Codec = 1, codec
	case f.Codec != codec:
		err = fmt.Errorf("%w: it was written with the codec %q, and this node has %q", ErrFormat, f.Codec, codec)
	case f.Owner != "" && f.Owner != holder:
		err = h.evict(ctx, f.Owner, key)
	}
	return f, err
}

// evict returns nil once owner has stopped its actor for key, or has lost its lease.
func (h *hosting) evict(ctx context.Context, owner, key string) error {
	n := h.node
	if token, err := escape("holder", owner); err != nil || token != owner {
		return fmt.Errorf("%w: malformed owner %.64q", ErrFormat, owner)
	}
	if listed := n.members.view.Load().all[owner]; listed != nil {
		var cancel context.CancelFunc
		ctx, cancel = either(ctx, listed.listed)
		defer cancel()
	} else {
		// The view may just be behind, so absence from it proves nothing.
		err := h.departed.prove(ctx, owner, func() error { return n.store.confirm(ctx, hostKey(h.token, owner), 0) })
		if !conflict(err) {
			return err
		}
	}
	m := &nats.Msg{Subject: n.ns.hostSubject(owner), Header: nats.Header{headerOp: {opRelease}, headerKey: {key}}}
	if _, _, err := n.request(ctx, m); err != nil {
		// Not wrapped: the asker would take ErrNotFound to be about the kind.
		return fmt.Errorf("cluster: the last owner has a lease and has not let go: %v", err) //nolint:errorlint // see above
	}
	return nil
}

// departed remembers holders whose leases are proven gone, so that taking over a dead
// node's keys costs one proof, not one each.
type departed struct {
	turn    chan struct{} // one proof at a time: a replicated stream refuses overlapping ones
	holders sync.Map
	count   int // guarded by turn
}

const maxDeparted = 1024

func newDeparted() *departed { return &departed{turn: make(chan struct{}, 1)} }

func (d *departed) has(holder string) bool {
	_, ok := d.holders.Load(holder)
	return ok
}

// prove returns nil if proof does, or has before.
func (d *departed) prove(ctx context.Context, holder string, proof func() error) error {
	if d.has(holder) {
		return nil
	}
	select {
	case d.turn <- struct{}{}:
		defer func() { <-d.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if d.has(holder) {
		return nil
	}
	if err := proof(); err != nil {
		return err
	}
	if d.count++; d.count > maxDeparted {
		d.holders.Clear()
		d.count = 1
	}
	d.holders.Store(holder, nil)
	return nil
}
