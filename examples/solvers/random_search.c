/* Random search as a program. Build it with: cc -O2 -o random_search random_search.c */
#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv) {
    long long batch = argc > 1 ? atoll(argv[1]) : 50;
    long long n_var, n_obj, n_constr, n_evals, seed;
    if (scanf("%lld %lld %lld %lld %lld", &n_var, &n_obj, &n_constr, &n_evals, &seed) != 5) return 1;
    double *lower = malloc(2 * n_var * sizeof(double)), *upper = lower + n_var;
    for (long long j = 0; j < 2 * n_var; j++)
        if (scanf("%lf", &lower[j]) != 1) return 1;

    long long state = seed + 1;
    for (long long done = 0; done < n_evals; done += batch) {
        long long n = n_evals - done < batch ? n_evals - done : batch;
        printf("evaluate %lld\n", n);
        for (long long i = 0; i < n; i++)
            for (long long j = 0; j < n_var; j++) {
                state = 48271 * state % 2147483647;
                double x = lower[j] + (upper[j] - lower[j]) * (state / 2147483647.0);
                printf("%.17g%c", x, j + 1 < n_var ? ' ' : '\n');
            }
        fflush(stdout); /* or both sides wait */

        double value; /* each point's objectives, then its constraints. Random search ignores them */
        for (long long k = 0; k < n * (n_obj + n_constr); k++)
            if (scanf("%lf", &value) != 1) return 0; /* the budget is spent */
    }
    free(lower);
    return 0;
}
