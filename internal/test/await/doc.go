// Package await lets a test wait for a condition instead of sleeping.
package await
