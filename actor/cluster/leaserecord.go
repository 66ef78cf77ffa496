package cluster

import (
	"context"
	"encoding/json"
	"errors"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// A leaseRecord is the value of a lease key.
type leaseRecord struct {
	Version int          `json:"v"`
	Holder  string       `json:"holder"`
	Ended   bool         `json:"ended,omitempty"` // the name is free again
	Cause   *remoteError `json:"cause,omitempty"` // why its actor ended

	// These are hints, on which no ownership depends. They go in the headers of the stored
	// message, so the value is the same in every release.
	process identity
	fresh   bool // it has not been renewed yet
}

const (
	headerNode  = "Cubby-Node"
	headerFresh = "Cubby-Fresh"
)

func (r leaseRecord) bytes() []byte {
	r.Version = formatVersion
	data, _ := json.Marshal(r) // plain fields cannot fail
	return data
}

// parseLease takes the marker of a deleted key for a lease that has ended.
func parseLease(header nats.Header, data []byte) (r leaseRecord, err error) {
	if header.Get("KV-Operation") != "" || header.Get(jetstream.MarkerReasonHeader) != "" {
		return leaseRecord{Ended: true}, nil
	}
	if err := parse(data, &r); err != nil {
		return leaseRecord{}, err
	}
	r.process, r.fresh = parseIdentity(header.Get(headerNode)), header.Get(headerFresh) != ""
	return r, nil
}

// readLease returns a lease key's record and revision, both zero if it has none.
func (s *store) readLease(ctx context.Context, key string) (r leaseRecord, revision uint64, err error) {
	m, err := s.leaseStream.GetLastMsgForSubject(ctx, s.ns.leaseSubject(key))
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return r, 0, nil
	} else if err != nil {
		return r, 0, err
	}
	r, err = parseLease(m.Header, m.Data)
	return r, m.Sequence, err
}

// findLease is readLease that does not miss a key because a replica is behind.
func (s *store) findLease(ctx context.Context, key string) (leaseRecord, uint64, error) {
	for delay := (backoff{}); ; {
		r, revision, err := s.readLease(ctx, key)
		if err != nil || revision != 0 || s.leaseStream.CachedInfo().Config.Replicas <= 1 {
			return r, revision, err
		}
		if exists, err := s.hasLease(ctx, key); !exists {
			return r, 0, err
		}
		if !delay.wait(ctx) {
			return r, 0, ctx.Err()
		}
	}
}

// writeLease writes r if the key is at revision, and returns the new one.
func (s *store) writeLease(ctx context.Context, key string, r leaseRecord, revision uint64) (uint64, error) {
	m := &nats.Msg{Subject: s.api + s.ns.leaseSubject(key), Header: nats.Header{}, Data: r.bytes()}
	// Hints must not make a lease too large for a bucket that an operator made.
	const roomy = 2048
	if limit := s.leaseStream.CachedInfo().Config.MaxMsgSize; !r.Ended && (limit <= 0 || limit >= roomy) {
		m.Header.Set(headerNode, r.process.header())
		if r.fresh {
			m.Header.Set(headerFresh, "1")
		}
	}
	ack, err := s.js.PublishMsg(ctx, m, jetstream.WithExpectLastSequencePerSubject(revision))
	if err != nil {
		return 0, err
	}
	return ack.Sequence, nil
}
