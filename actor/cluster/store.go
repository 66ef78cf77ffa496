package cluster

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// A store is a namespace's two buckets. Any read of them may be stale, and a write
// that timed out may have happened: only a conditional write that succeeds proves
// anything.
type store struct {
	ns          namespace
	js          jetstream.JetStream
	leases      jetstream.KeyValue
	leaseStream jetstream.Stream
	leaseTime   time.Duration
	api         string        // goes before the subject of a write, to take it to another domain
	asking      chan struct{} // held during hasLease, so that many callers cannot flood the server's API
}

func transient(err error) bool {
	const tooFewPeers, clusterUnavailable = 10005, 10008
	var api *jetstream.APIError
	return errors.Is(err, context.DeadlineExceeded) || errors.Is(err, jetstream.ErrBucketExists) || errors.Is(err, errUnsettled) || errors.Is(err, errBehind) ||
		errors.As(err, &api) && (api.ErrorCode == tooFewPeers || api.ErrorCode == clusterUnavailable)
}

// conflict reports that a conditional write was refused, and so did not happen.
func conflict(err error) bool {
	const wrongSequence, wrongSequenceReplicated = 10071, 10164
	var api *jetstream.APIError
	return errors.Is(err, jetstream.ErrKeyExists) || errors.Is(err, jetstream.ErrKeyRevisionMismatch) ||
		errors.As(err, &api) && (api.ErrorCode == wrongSequence || api.ErrorCode == wrongSequenceReplicated)
}

// confirm returns nil if a lease key is at revision, which is 0 for an absent one.
// It leaves the key alone, by making a write to another conditional on it.
func (s *store) confirm(ctx context.Context, key string, revision uint64) error {
	_, err := s.js.Publish(ctx, s.api+s.ns.leaseSubject(probeKey), nil,
		jetstream.WithExpectLastSequenceForSubject(revision, s.ns.leaseSubject(key)))
	return err
}

// listLeases returns the lease keys that match a filter. Unlike a read, it is answered by
// the bucket's leader.
func (s *store) listLeases(ctx context.Context, filter string) (keys []string, err error) {
	info, err := s.leaseStream.Info(ctx, jetstream.WithSubjectFilter(s.ns.leaseSubject(filter)))
	if err != nil {
		return nil, err
	}
	for subject := range info.State.Subjects {
		keys = append(keys, strings.TrimPrefix(subject, s.ns.leaseSubject("")))
	}
	return keys, nil
}

// hasLease asks the leader whether a lease key exists.
func (s *store) hasLease(ctx context.Context, key string) (bool, error) {
	select {
	case s.asking <- struct{}{}:
		defer func() { <-s.asking }()
	case <-ctx.Done():
		return false, ctx.Err()
	}
	keys, err := s.listLeases(ctx, key)
	return len(keys) > 0, err
}

// purgeLeases removes the lease keys that match a filter, and leaves no delete marker,
// which would look like a member.
func (s *store) purgeLeases(ctx context.Context, filter string, opts ...jetstream.StreamPurgeOpt) error {
	return s.leaseStream.Purge(ctx, append(opts, jetstream.WithPurgeSubject(s.ns.leaseSubject(filter)))...)
}
