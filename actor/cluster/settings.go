package cluster

import (
	"fmt"
	"log/slog"

	"github.com/nats-io/nats.go/jetstream"
)

// warnOfSettings names each setting of the buckets that can break a promise. Programs run
// on such buckets, and may mean to, so none is refused.
func (n *Node) warnOfSettings(leases, state jetstream.StreamConfig) {
	warn := func(bucket string, holds bool, effect, setting string, args ...any) {
		if holds {
			n.logs.Log(slog.LevelWarn, "cluster: a bucket's setting can lose data", bucket, setting,
				"bucket", bucket, "setting", fmt.Sprintf(setting, args...), "effect", effect)
		}
	}
	for bucket, c := range map[string]jetstream.StreamConfig{n.ns.leaseBucket(): leases, n.ns.stateBucket(): state} {
		warn(bucket, c.Storage == jetstream.MemoryStorage, "a restart of the servers empties it", "storage: memory")
		warn(bucket, c.PersistMode == jetstream.AsyncPersistMode, "a crash of the server loses acknowledged writes", "persist_mode: async")
		warn(bucket, c.Retention != jetstream.LimitsPolicy, "its consumers decide what stays", "retention: %v", c.Retention)
		const dropsOld = "when it is full, the server drops the oldest keys"
		warn(bucket, c.Discard == jetstream.DiscardOld && c.MaxBytes > 0, dropsOld, "discard: old, with max_bytes: %d", c.MaxBytes)
		warn(bucket, c.Discard == jetstream.DiscardOld && c.MaxMsgs > 0, dropsOld, "discard: old, with max_msgs: %d", c.MaxMsgs)
		warn(bucket, c.Mirror != nil || len(c.Sources) > 0, "another stream's writes replace its values", "mirror or sources")
	}
	warn(n.ns.stateBucket(), state.MaxAge > 0, "a key that is unused for that long loses its state", "TTL (max_age): %v", state.MaxAge)
	warn(n.ns.stateBucket(), state.Replicas < leases.Replicas, "the state survives the loss of fewer servers than the leases",
		"replicas: %d, and the namespace has %d", state.Replicas, leases.Replicas)
	warn(n.ns.leaseBucket(), leases.SubjectDeleteMarkerTTL > 0, "a dead node draws requests for that much longer",
		"limit marker TTL (subject_delete_marker_ttl): %v", leases.SubjectDeleteMarkerTTL)
}
