// Package growth has only tests. They run each operation that depends on a count at two sizes,
// and check that its cost grows no faster than the job.
package growth
