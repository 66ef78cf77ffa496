package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
)

// A deleted key's record is what tells an old retry, or an old copy of an enqueued message, from a
// new one. Before it is removed, its horizon and floor go into those of its kind, with which every
// new record begins.

// keptLeases is for how many lease times a deleted key keeps its receipts.
const keptLeases = 6

func (h *hosting) keptTime() int64 { return keptLeases * h.node.lease.Microseconds() }

// removalTime also waits for the clock to pass the key's stamps. One from a fast clock would
// otherwise put the kind's horizon ahead of every other asker. It is called under mu.
func (l *ledger) removalTime() int64 {
	return min(max(l.record.Deleted, l.record.Newest()), 1<<62) + l.host.keptTime()
}

// expireIfBlank keeps a request that is too old from leaving the record that was claimed for it.
// It is called under mu.
func (l *ledger) expireIfBlank() {
	if r := &l.record; r.Version == 2 && r.Blank() {
		r.Deleted = time.Now().UnixMicro()
		l.touch()
	}
}

func (l *ledger) removable() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.record.Deleted != 0 && len(l.record.Outbox) == 0 && l.removalTime() <= time.Now().UnixMicro()
}

// remove replaces a removable record with a marker, unless another node has written it. It is for
// the key's actor, which must not use the ledger afterwards.
func (l *ledger) remove() error {
	if err := l.flush(); err != nil {
		return err
	}
	l.mu.Lock()
	senders := slices.Clone(l.record.Senders)
	l.mu.Unlock()
	if l.forget(senders) < len(senders) {
		return errors.New("cluster: a sender has yet to note its delivery to the deleted key")
	}
	l.mu.Lock()
	needed, revision := horizon{l.record.Newest(), l.record.Floor}, l.revision
	l.mu.Unlock()
	if err := l.host.horizon.raise(l.ctx, needed, revision); err != nil {
		return err
	}
	return l.host.mark(l.ctx, l.key, revision)
}

// noteIfMarked has the key's marker removed in time, if it has one.
func (l *ledger) noteIfMarked() error {
	l.mu.Lock()
	revision := l.revision
	l.mu.Unlock()
	if !l.absent || revision == 0 {
		return nil
	}
	return l.host.noteMarked(l.ctx, l.key, revision)
}

type horizon struct {
	stamp int64
	floor uint64
}

func (h horizon) join(other horizon) horizon {
	return horizon{max(h.stamp, other.stamp), max(h.floor, other.floor)}
}

// A kindHorizon is the highest horizon and floor of a kind's removed records. They are stored in the
// names of keys, and the highest counts. So raising needs no condition, and a listing reads them
// together with a revision that shows how fresh they are.
type kindHorizon struct {
	host *hosting
	turn chan struct{} // guards the rest, and lets one listing serve all who wait

	known  horizon
	listed listing
}

func (k *kindHorizon) enter(ctx context.Context) error {
	select {
	case k.turn <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (k *kindHorizon) read(ctx context.Context) error {
	found, err := k.host.records.list(ctx, horizonKeys(k.host.token))
	if err != nil {
		return err
	}
	for _, name := range found.keys {
		var h horizon
		if _, err := fmt.Sscanf(name, "%d.%d", &h.stamp, &h.floor); err != nil {
			return fmt.Errorf("%w: the kind has the horizon %.64q", ErrFormat, name)
		}
		k.known = k.known.join(h)
	}
	k.listed = found
	return nil
}

// inherit gives a record the horizon that its kind had at its revision, or later. Any earlier
// record of the key was removed by then.
func (k *kindHorizon) inherit(ctx context.Context, f *fetched) error {
	if err := k.enter(ctx); err != nil {
		return err
	}
	defer func() { <-k.turn }()
	if k.listed.revision < f.revision {
		if err := k.read(ctx); err != nil {
			return err
		}
	}
	if k.listed.revision < f.revision {
		return errBehind
	}
	f.Horizon, f.Floor = max(f.Horizon, k.known.stamp), max(f.Floor, k.known.floor)
	return nil
}

// raise returns nil once the stored horizon is at least needed. It goes further, so as to serve for
// the next records too: to the store's given revision, and to a time that few asks outlast.
func (k *kindHorizon) raise(ctx context.Context, needed horizon, revision uint64) error {
	if err := k.enter(ctx); err != nil {
		return err
	}
	defer func() { <-k.turn }()
	if k.known.join(needed) == k.known {
		return nil
	}
	if err := k.read(ctx); err != nil {
		return err
	}
	h, prefix := k.host, horizonKeys(k.host.token)
	raised := k.known.join(needed).join(horizon{time.Now().UnixMicro() - h.keptTime()/2, revision})
	name := fmt.Sprintf("%d.%d", raised.stamp, raised.floor)
	if err := h.records.note(ctx, prefix+name); err != nil {
		return err
	}
	k.known = raised
	for _, lower := range k.listed.keys {
		if lower != name {
			_ = h.records.remove(ctx, prefix+lower, k.listed.revision) // or else the next time
		}
	}
	return nil
}
