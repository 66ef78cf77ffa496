package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
)

// A deleted key's record goes in three steps, and a crash of the server undoes none. Its actor replaces
// it with a marker, and enters the key under =removed. The kind's remover then takes a census that leaves
// the key out (see census.go), and only then purges the marker.

// restPerKey keeps the censuses of a large kind, each of which lists all its keys, far apart.
const restPerKey = 250 * time.Microsecond

var errTooManyKeys = errors.New("the kind has more keys than can be listed over a leaf link")

// mark replaces a record with a marker, if it is at revision.
func (h *hosting) mark(ctx context.Context, key string, revision uint64) error {
	header := expecting(revision)
	header.Set(operationHeader, "DEL")
	_, err := h.records.publish(ctx, key, header, nil)
	return h.purgeIfFull(ctx, key, revision, err)
}

// noteMarked tells the remover of a key's marker, or of its revived record.
func (h *hosting) noteMarked(ctx context.Context, key string, revision uint64) error {
	err := h.records.note(ctx, fmt.Sprint(removedKeys(h.token), revision, key[len(h.token):]))
	return h.purgeIfFull(ctx, key, revision, err)
}

// purgeIfFull skips the remaining steps if err is a refusal, since a full store must be able to empty.
func (h *hosting) purgeIfFull(ctx context.Context, key string, revision uint64, err error) error {
	if refusal(err) == nil {
		return err
	}
	h.warnOfNoCensus(err)
	return h.records.remove(ctx, key, revision)
}

func (h *hosting) warnOfNoCensus(cause error) {
	h.node.warn("cluster: deleted keys are removed without a census, so a crash of the server could bring them back",
		"kind", h.name, "error", cmp.Or(refusal(cause), cause))
}

// A remover purges a kind's markers. One host does this, and if two do, only one's census is stored.
type remover struct {
	host    *hosting
	records *records // its own, with time to list a large kind
	counted int      // the keys in its latest listing
}

// revisions has some, by the keys in the bucket.
type revisions map[string]uint64

// A period ends when a kind may need a census although no marker waits: the server may have crashed and
// revived records, or the last host has gone that purges without one.
type period struct {
	connection uint64 // counting from 1
	mixed      bool
}

func (r *remover) period() period {
	n := r.host.node
	return period{n.conn.Stats().Reconnects + 1, n.members.view.Load().hasHostWithoutCensus(r.host.token)}
}

func (r *remover) run(ctx context.Context, onDuty func() bool) {
	n := r.host.node
	var last period // of the latest round
	for rest := time.Second; pause(ctx, rest); {
		rest, r.counted = time.Second, 0
		if !onDuty() || !n.conn.IsConnected() {
			continue
		}
		now := r.period()
		if r.try(ctx, func() error { return r.round(ctx, now != last) }) {
			last = now
		}
		rest += time.Duration(r.counted) * restPerKey
	}
}

// try reports whether step has succeeded, and logs a failure that time will not mend.
func (r *remover) try(ctx context.Context, step func() error) bool {
	n := r.host.node
	before := n.conn.LastError()
	err := step()
	if err == nil {
		return true
	}
	if errors.Is(err, context.DeadlineExceeded) {
		err = cmp.Or(n.denial(before, n.ns.stateBucket()), err)
	}
	if ctx.Err() == nil && n.conn.IsConnected() && !transient(err) && !conflict(err) && !errors.Is(err, nats.ErrNoResponders) {
		n.warn("cluster: the markers of deleted keys cannot be removed", "kind", r.host.name, "error", err)
	}
	return false
}

// round purges the markers that wait, and any revived records. With none waiting, it takes a census
// only in a new period, and only of a kind that has ever removed a record.
func (r *remover) round(ctx context.Context, newPeriod bool) (err error) {
	h := r.host
	if r.records == nil {
		if r.records, err = openRecords(ctx, h.node); err != nil {
			return err
		}
		r.records.pageTime = defaultTimeout
	}
	entries, err := r.records.listWithinLink(ctx, removedKeys(h.token))
	if err != nil || len(entries.keys) == 0 && !newPeriod {
		return err
	}
	horizons, err := r.records.list(ctx, horizonKeys(h.token))
	if err != nil || len(entries.keys)+len(horizons.keys) == 0 {
		return err
	}
	last, err := r.records.readCensus(ctx, h.token)
	if err != nil {
		return err
	}
	marked := revisions{}
	for _, entry := range entries.keys {
		number, token, _ := strings.Cut(entry, ".")
		if revision, err := strconv.ParseUint(number, 10, 64); err == nil && revision != 0 {
			key := stateKey(h.token, token)
			marked[key] = max(marked[key], revision)
		}
	}

	done := revisions{removedKeys(h.token) + ">": entries.revision}
	if entries.partial {
		clear(done)
		for _, entry := range entries.keys {
			done[removedKeys(h.token)+entry] = entries.revision
		}
	}
	gone, revision, err := r.takeCensus(ctx, last, marked)
	switch {
	case err == nil:
		done[censusKey(h.token)+".>"] = revision // the earlier ones' pages, and startKey
		pause(ctx, 2*censusAge)
	case refusal(err) != nil || errors.Is(err, errTooManyKeys):
		h.warnOfNoCensus(err)
		gone = marked
	default:
		return err
	}
	r.purge(ctx, gone, r.removeIfAbsent)
	r.purge(ctx, done, r.records.remove)
	return nil
}

// takeCensus returns the keys that may be purged once every node knows of the census, and its revision.
func (r *remover) takeCensus(ctx context.Context, last *census, marked revisions) (gone revisions, revision uint64, err error) {
	s, prefix := r.records, stateKey(r.host.token, "")
	revision, err = s.publish(ctx, startKey(last.kind), nil, nil) // which no other census can have
	if err != nil {
		return nil, 0, err
	}
	found, err := s.listWithinLink(ctx, prefix)
	r.counted = len(found.keys)
	switch {
	case err != nil:
		return nil, 0, err
	case found.partial:
		return nil, 0, errTooManyKeys
	case found.revision < revision:
		return nil, 0, errBehind
	}
	known, err := r.readHashes(ctx, last)
	if err != nil {
		return nil, 0, err
	}

	var doubtful []string
	for _, token := range found.keys {
		// A key that the last census left out is either new or revived.
		if key := prefix + token; marked[key] != 0 || last.Revision != 0 && !known[hash(key)] {
			doubtful = append(doubtful, key)
		}
	}
	if gone, err = r.findGone(ctx, doubtful, marked); err != nil {
		return nil, 0, err
	}
	var live []uint64
	for _, token := range found.keys {
		if _, isGone := gone[prefix+token]; !isGone {
			live = append(live, hash(prefix+token))
		}
	}
	return gone, revision, s.writeCensus(ctx, last, revision, live)
}

func (r *remover) readHashes(ctx context.Context, c *census) (map[uint64]bool, error) {
	all := map[uint64]bool{}
	for page := range c.Pages {
		hashes, _, err := r.records.readPage(ctx, c, page)
		if err != nil {
			return nil, err
		}
		for _, sum := range hashes {
			all[sum] = true
		}
	}
	return all, nil
}

// findGone returns those of keys that have no live record, each with its revision, which may be 0. Leaving
// a live key out of a census would delete it, so a read is not enough: a write proves each.
func (r *remover) findGone(ctx context.Context, keys []string, marked revisions) (revisions, error) {
	var mu sync.Mutex
	gone := revisions{}
	err := eachUntilError(ctx, keys, func(ctx context.Context, key string) error {
		ctx, cancel := bounded(ctx)
		defer cancel()
		return retry(ctx, conflict, func() error {
			f, err := r.records.fetch(ctx, key)
			if errors.Is(err, ErrFormat) { // a later release's record is live
				return nil
			}
			if err != nil || !f.absent() && f.revision > marked[key] {
				return err
			}
			if _, err := r.records.prove(ctx, key, f.revision); err != nil || !f.absent() {
				return err
			}
			mu.Lock()
			defer mu.Unlock()
			gone[key] = f.revision
			return nil
		})
	})
	return gone, err
}

// removeIfAbsent purges a key's marker or revived record, unless that is newer than revision. It reads the key
// first, since in a store that has been restored or copied meanwhile, a live record may be no newer.
func (r *remover) removeIfAbsent(ctx context.Context, key string, revision uint64) error {
	f, err := r.records.fetch(ctx, key)
	if errors.Is(err, ErrFormat) {
		return nil
	}
	if err != nil || !f.absent() || f.revision == 0 || f.revision > revision {
		return err
	}
	err = r.records.remove(ctx, key, f.revision)
	if err == nil && f.revived { // not through warn, which would name one key a minute
		r.host.node.logs.LogEach(slog.LevelWarn, "cluster: a deleted key's revived record is purged", append(describeKey(key), "revision", f.revision)...)
	}
	return err
}

// purge calls remove for each filter and its revision. It keeps trying, since another round would
// only store another census that cannot be purged.
func (r *remover) purge(ctx context.Context, filters revisions, remove func(context.Context, string, uint64) error) {
	maps.DeleteFunc(filters, func(_ string, revision uint64) bool { return revision == 0 })
	purgeAll := func() error {
		return eachUntilError(ctx, slices.Collect(maps.Keys(filters)), func(ctx context.Context, filter string) error {
			return remove(ctx, filter, filters[filter])
		})
	}
	for ctx.Err() == nil && !r.try(ctx, purgeAll) {
		pause(ctx, recheck)
	}
}
